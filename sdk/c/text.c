// Text and JSON.

#include "tenon.h"

#ifndef __wasi__
// The compiler may turn a loop into a call of this.
__attribute__((weak, no_builtin)) size_t strlen(const char *text) {
    size_t length = 0;
    while (text[length]) length++;
    return length;
}
#endif

tenon_text tenon_c_text(const char *text) { return (tenon_text){text, __builtin_strlen(text)}; }

tenon_text tenon_join(tenon_text first, tenon_text second) {
    char *both = tenon_allocate(first.length + second.length);
    __builtin_memcpy(both, first.start, first.length);
    __builtin_memcpy(both + first.length, second.start, second.length);
    return (tenon_text){both, first.length + second.length};
}

tenon_text tenon_decimal(int64_t number) {
    char *end = (char *)tenon_allocate(20) + 20, *start = end;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;
    do *--start = (char)('0' + rest % 10);
    while (rest /= 10);
    if (number < 0) *--start = '-';
    return (tenon_text){start, (size_t)(end - start)};
}

bool tenon_equals(tenon_text text, const char *other) {
    size_t same = 0;
    while (same < text.length && other[same] && text.start[same] == other[same]) same++;
    return same == text.length && !other[same];
}

static bool is_filler(char c) { return c == ',' || c == ':' || (unsigned char)c <= ' '; }

// Takes the first value off some text. It is empty at the end of an array or an object.
static tenon_text take_value(tenon_text *rest) {
    const char *at = rest->start, *end = at + rest->length;
    while (at < end && is_filler(*at)) at++;
    const char *start = at;
    for (int depth = 0; at < end; at++) {
        bool closes = *at == ']' || *at == '}';
        if (!depth && (closes || is_filler(*at))) break;
        depth += (*at == '[' || *at == '{') - closes;
        if (*at == '"')
            for (at++; *at != '"'; at++) at += *at == '\\';
    }
    *rest = (tenon_text){at, (size_t)(end - at)};
    return (tenon_text){start, (size_t)(at - start)};
}

// What follows the opening character of a value, or nothing if it opens with another.
static tenon_text inside(tenon_text json, char opening) {
    tenon_text value = take_value(&json);
    bool fits = value.length && *value.start == opening;
    return fits ? (tenon_text){value.start + 1, value.length - 1} : (tenon_text){0};
}

tenon_text tenon_json_get(tenon_text object, const char *key) {
    tenon_text rest = inside(object, '{');
    for (tenon_text name; (name = take_value(&rest)).length;) {
        tenon_text value = take_value(&rest);
        if (tenon_equals(tenon_json_text(name), key)) return value;
    }
    return tenon_c_text("null");
}

tenon_list tenon_json_items(tenon_text array) {
    tenon_text rest = inside(array, '[');
    size_t count = 0;
    for (tenon_text counted = rest; take_value(&counted).length;) count++;
    tenon_text *items = tenon_allocate(count * sizeof(*items));
    for (size_t i = 0; i < count; i++) items[i] = take_value(&rest);
    return (tenon_list){items, count};
}

tenon_list tenon_json_texts(tenon_text array) {
    tenon_list list = tenon_json_items(array);
    tenon_text *items = (tenon_text *)list.items;
    for (size_t i = 0; i < list.length; i++) items[i] = tenon_json_text(items[i]);
    return list;
}

static uint32_t hexadecimal(const char *digits) {
    uint32_t number = 0;
    for (int i = 0; i < 4; i++)
        number = number << 4 | (uint32_t)(digits[i] <= '9' ? digits[i] - '0' : (digits[i] | 32) - 'a' + 10);
    return number;
}

static char *put_utf8(char *out, uint32_t code) {
    int more = (code > 0x7f) + (code > 0x7ff) + (code > 0xffff);
    *out++ = (char)(more ? 0xff80u >> more | code >> 6 * more : code);
    while (more--) *out++ = (char)(0x80 | (code >> 6 * more & 0x3f));
    return out;
}

static char unescaped(char letter) {
    for (const char *pair = "b\bf\fn\nr\rt\t"; *pair; pair += 2)
        if (*pair == letter) return pair[1];
    return letter;
}

tenon_text tenon_json_text(tenon_text string) {
    tenon_text quoted = inside(string, '"');
    char *start = tenon_allocate(quoted.length), *out = start;
    for (const char *at = quoted.start; quoted.length && *at != '"'; at++) {
        if (*at != '\\') {
            *out++ = *at;
        } else if (*++at != 'u') {
            *out++ = unescaped(*at);
        } else {
            uint32_t code = hexadecimal(at + 1);
            at += 4;
            if (code >> 10 == 0xd800 >> 10 && at[1] == '\\' && at[2] == 'u') {
                code = 0x10000 + ((code & 0x3ff) << 10 | (hexadecimal(at + 3) & 0x3ff));
                at += 6;
            }
            out = put_utf8(out, code);
        }
    }
    return (tenon_text){start, (size_t)(out - start)};
}

int64_t tenon_json_integer(tenon_text json) {
    tenon_text digits = take_value(&json);
    bool is_negative = digits.length && *digits.start == '-';
    uint64_t number = 0;
    for (size_t i = is_negative; i < digits.length && digits.start[i] >= '0' && digits.start[i] <= '9'; i++)
        number = number * 10 + (uint64_t)(digits.start[i] - '0');
    return (int64_t)(is_negative ? -number : number);
}

tenon_text tenon_json_quote(tenon_text text) {
    char *start = tenon_allocate(6 * text.length + 2), *out = start;
    *out++ = '"';
    for (size_t i = 0; i < text.length; i++) {
        unsigned char c = (unsigned char)text.start[i];
        if (c >= ' ' && c != '"' && c != '\\') {
            *out++ = (char)c;
            continue;
        }
        __builtin_memcpy(out, "\\u00", 4);
        out[4] = "0123456789abcdef"[c >> 4];
        out[5] = "0123456789abcdef"[c & 15];
        out += 6;
    }
    *out++ = '"';
    return (tenon_text){start, (size_t)(out - start)};
}
