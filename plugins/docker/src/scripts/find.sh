# For each pattern, prints three lines about each match and then an empty one.
IFS=
for pattern; do
    for path in $pattern; do
        [ -e "$path" ] || continue
        if [ -d "$path" ]; then echo folder; elif [ -x "$path" ]; then echo program; else echo file; fi
        printf '%s\n' "$path"
        readlink -f "$path" 2>/dev/null || printf '%s\n' "$path"
    done
    echo
done
