//! Lists the imports in the text of a file.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use oxc_allocator::Allocator;
use oxc_ast::ast::{
    Argument, CallExpression, ExportAllDeclaration, ExportFromDeclaration, Expression,
    ImportDeclaration, ImportExpression, NewExpression, TSExternalModuleReference, TSImportType,
};
use oxc_ast_visit::{Visit, walk};
use oxc_parser::{ParseOptions, Parser};
use oxc_span::{SourceType, Span};
use regex_lite::Regex;

const PRAGMAS: [&str; 2] = ["pants: no-infer-dep", "tenon: no-infer-dep"];

/// The methods of `jest` and `vi` that take a module.
const MOCKING: [&str; 7] = [
    "mock",
    "doMock",
    "unmock",
    "requireActual",
    "requireMock",
    "importActual",
    "importMock",
];

/// For a file that the parser gives up on, such as one with Flow's types or a component's markup.
static LIKE_AN_IMPORT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"\b(?:from|import|require)\s*\(?\s*["']([^"'\n]+)["']"#).expect("it is valid")
});

static REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^///\s*<reference\s+path\s*=\s*["']([^"']+)["']"#).expect("it is valid")
});

#[derive(Debug, PartialEq)]
pub struct Import {
    pub specifier: String,
    pub line: u32,
    /// Whether it is a mistake if nothing provides it.
    pub is_required: bool,
}

pub fn imports(path: &str, text: &str) -> Vec<Import> {
    let mut search = Search::default();
    let mut pragmas = Vec::new();
    let allocator = Allocator::default();
    let parsed = SourceType::from_path(path).ok().map(|kind| {
        let options = ParseOptions {
            allow_return_outside_function: true,
            ..ParseOptions::default()
        };
        let kind = kind.with_jsx(kind.is_javascript());
        Parser::new(&allocator, text, kind)
            .with_options(options)
            .parse()
    });
    match parsed.filter(|it| !it.panicked) {
        Some(parsed) => {
            search.visit_program(&parsed.program);
            for comment in &parsed.program.comments {
                let said = comment.span.source_text(text);
                pragmas.extend(
                    PRAGMAS
                        .iter()
                        .any(|it| said.contains(it))
                        .then_some(comment.span.start),
                );
                if let Some(reference) = REFERENCE.captures(said) {
                    search.add(&relative(&reference[1]), comment.span, true);
                }
            }
        }
        None => {
            for found in LIKE_AN_IMPORT
                .captures_iter(text)
                .filter_map(|it| it.get(1))
            {
                search.add(
                    found.as_str(),
                    Span::new(found.start() as u32, found.end() as u32),
                    false,
                );
            }
        }
    }

    let line_ends = Vec::from_iter(text.match_indices('\n').map(|(at, _)| at as u32));
    let line_of = |offset: u32| line_ends.partition_point(|end| *end < offset) as u32 + 1;
    let ignored = BTreeSet::from_iter(pragmas.into_iter().map(line_of));
    let mut found = search.0;
    found.retain(|(_, span, _)| {
        ignored
            .range(line_of(span.start)..=line_of(span.end))
            .next()
            .is_none()
    });
    found.sort_by_key(|(_, span, _)| span.start);
    let import = |(specifier, span, is_required): (String, Span, bool)| Import {
        specifier,
        line: line_of(span.start),
        is_required,
    };
    found.into_iter().map(import).collect()
}

/// A URL or a reference starts from its file even without a dot.
fn relative(path: &str) -> String {
    match path.starts_with(['.', '/']) || path.contains(':') {
        true => path.into(),
        false => format!("./{path}"),
    }
}

#[derive(Default)]
struct Search(Vec<(String, Span, bool)>);

impl Search {
    fn add(&mut self, specifier: &str, span: Span, is_required: bool) {
        self.0.push((specifier.into(), span, is_required));
    }
}

fn constant<'a>(expression: &Expression<'a>) -> Option<&'a str> {
    match expression.without_parentheses() {
        Expression::StringLiteral(literal) => Some(literal.value.as_str()),
        Expression::TemplateLiteral(template) => Some(template.single_quasi()?.as_str()),
        _ => None,
    }
}

fn first_constant<'a>(arguments: &[Argument<'a>]) -> Option<&'a str> {
    constant(arguments.first()?.as_expression()?)
}

fn is_import_meta(expression: &Expression) -> bool {
    matches!(expression, Expression::ImportMeta(_))
}

impl<'a> Visit<'a> for Search {
    fn visit_import_declaration(&mut self, it: &ImportDeclaration<'a>) {
        self.add(&it.source.value, it.span, true);
    }

    fn visit_export_from_declaration(&mut self, it: &ExportFromDeclaration<'a>) {
        self.add(&it.source.value, it.span, true);
    }

    fn visit_export_all_declaration(&mut self, it: &ExportAllDeclaration<'a>) {
        self.add(&it.source.value, it.span, true);
    }

    fn visit_ts_external_module_reference(&mut self, it: &TSExternalModuleReference<'a>) {
        self.add(&it.expression.value, it.span, true);
    }

    fn visit_ts_import_type(&mut self, it: &TSImportType<'a>) {
        self.add(&it.source.value, it.span, true);
        walk::walk_ts_import_type(self, it);
    }

    fn visit_import_expression(&mut self, it: &ImportExpression<'a>) {
        if let Some(specifier) = constant(&it.source) {
            self.add(specifier, it.span, true);
        }
        walk::walk_import_expression(self, it);
    }

    fn visit_call_expression(&mut self, it: &CallExpression<'a>) {
        if let Some(specifier) = first_constant(&it.arguments) {
            if it.callee.is_specific_id("require") {
                self.add(specifier, it.span, true);
            } else if let Expression::StaticMemberExpression(member) = &it.callee {
                let (object, method) = (&member.object, member.property.name.as_str());
                let resolves = method == "resolve"
                    && (object.is_specific_id("require") || is_import_meta(object));
                let mocks = MOCKING.contains(&method)
                    && ["jest", "vi"].iter().any(|it| object.is_specific_id(it));
                if resolves || mocks {
                    self.add(specifier, member.span, false);
                }
            }
        }
        walk::walk_call_expression(self, it);
    }

    fn visit_new_expression(&mut self, it: &NewExpression<'a>) {
        if it.callee.is_specific_id("URL")
            && let Some(path) = first_constant(&it.arguments)
            && let Some(Argument::StaticMemberExpression(base)) = it.arguments.get(1)
            && is_import_meta(&base.object)
        {
            self.add(&relative(path), it.span, false);
        }
        walk::walk_new_expression(self, it);
    }
}

#[cfg(test)]
mod tests {
    fn found(path: &str, text: &str) -> String {
        let imports = super::imports(path, text).into_iter();
        Vec::from_iter(imports.map(|it| format!("{}:{}", it.specifier, it.line))).join(" ")
    }

    #[test]
    fn every_form_of_import_is_found_with_its_line() {
        let text = "/// <reference path=\"a.d.ts\" />\r\nimport type { B } from 'b';\nexport * from 'c';\n\
            export { d } from 'd';\nimport e = require('e');\nlet f: import('f').F = await import(`g`);\n\
            vi.mock('h'); require.resolve('i');\nnew URL('j.wasm', import.meta.url);";
        assert_eq!(
            found("x.ts", text),
            "./a.d.ts:1 b:2 c:3 d:4 e:5 f:6 g:6 h:7 i:7 ./j.wasm:8"
        );
    }

    #[test]
    fn text_and_marked_imports_are_not() {
        let text = "// import 'a';\nconst s = `import 'b'`;\nrequire(s);\nimport {\n  c,\n} from 'c'; // pants: no-infer-dep\n\
            const view = <p>require('d')</p>;\nrequire('e');";
        assert_eq!(found("x.js", text), "e:8");
    }

    #[test]
    fn a_file_that_does_not_parse_is_searched() {
        assert_eq!(
            found("x.js", "import a from './a';\nfunction f(x: ?number {"),
            "./a:1"
        );
        assert_eq!(
            found("x.vue", "<script>\nimport a from './a'\n</script>"),
            "./a:2"
        );
    }
}
