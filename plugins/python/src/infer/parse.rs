//! Finds the imports of a Python file, and the strings that may name modules or files.

use std::collections::{BTreeMap, BTreeSet};

use ruff_python_ast::token::{Token, TokenKind};
use ruff_python_ast::visitor::{Visitor, walk_expr, walk_stmt};
use ruff_python_ast::{self as ast, Expr, PySourceType, Stmt};
use ruff_python_parser::parse_unchecked_source;
use ruff_text_size::{Ranged, TextRange, TextSize};

const PRAGMAS: [&str; 2] = ["pants: no-infer-dep", "tenon: no-infer-dep"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mention {
    pub line: u32,
    /// Whether the code copes with its absence.
    pub is_weak: bool,
}

#[derive(Default)]
pub struct Scan {
    /// `from a import b` gives `a.b`, whether or not `b` is a module.
    pub imports: BTreeMap<String, Mention>,
    /// Each with its line.
    pub strings: BTreeMap<String, u32>,
}

/// `package` is the dotted name of the file's directory, for relative imports.
pub fn scan(source: &str, package: &str, wants_strings: bool) -> Scan {
    let head = if wants_strings {
        source
    } else {
        part_with_imports(source)
    };
    let (source, parsed) = match parse_unchecked_source(head, PySourceType::Python) {
        parsed if parsed.has_valid_syntax() || head.len() == source.len() => (head, parsed),
        _ => (source, parse_unchecked_source(source, PySourceType::Python)),
    };
    let line_starts = source
        .match_indices('\n')
        .map(|(offset, _)| offset + 1)
        .collect();
    let mut scanner = Scanner {
        source,
        package,
        wants_strings,
        line_starts,
        silenced: BTreeSet::new(),
        is_weak: false,
        found: Scan::default(),
    };
    let is_pragma = |token: &&Token| {
        token.kind() == TokenKind::Comment
            && PRAGMAS
                .iter()
                .any(|pragma| source[token.range()].contains(pragma))
    };
    scanner.silenced = parsed
        .tokens()
        .iter()
        .filter(is_pragma)
        .map(|token| scanner.line(token.start()))
        .collect();
    scanner.visit_body(&parsed.syntax().body);
    if parsed.has_invalid_syntax() {
        scanner.rescue_imports(parsed.tokens());
    }
    scanner.found
}

/// Cuts the source at the first definition after the last `import`, which spares most of the parsing.
/// If that is inside a string or brackets, the part has a syntax error and the whole is parsed.
fn part_with_imports(source: &str) -> &str {
    let Some(last) = source
        .rmatch_indices("import")
        .next()
        .map(|(offset, _)| offset)
    else {
        return "";
    };
    let is_definition = |start: &usize| {
        ["def ", "class ", "async def ", "@"]
            .iter()
            .any(|opening| source[*start..].starts_with(opening))
    };
    let mut line_starts = source[last..]
        .match_indices('\n')
        .map(|(offset, _)| last + offset + 1);
    &source[..line_starts.find(is_definition).unwrap_or(source.len())]
}

struct Scanner<'a> {
    source: &'a str,
    package: &'a str,
    wants_strings: bool,
    line_starts: Vec<usize>,
    silenced: BTreeSet<u32>,
    is_weak: bool,
    found: Scan,
}

impl Scanner<'_> {
    fn line(&self, offset: TextSize) -> u32 {
        self.line_starts
            .partition_point(|start| *start <= offset.to_usize()) as u32
            + 1
    }

    /// A pragma counts on the lines of the name itself, and at the end of its statement.
    fn add(&mut self, module: String, name: TextRange, statement: TextRange) {
        let (first, last) = (self.line(name.start()), self.line(name.end()));
        if module.is_empty()
            || (first..=last)
                .chain([self.line(statement.end())])
                .any(|line| self.silenced.contains(&line))
        {
            return;
        }
        let mention = self.found.imports.entry(module).or_insert(Mention {
            line: first,
            is_weak: self.is_weak,
        });
        mention.is_weak &= self.is_weak;
    }

    fn absolute(&self, level: usize, module: &str, name: &str) -> String {
        let mut parts: Vec<_> = self
            .package
            .split('.')
            .filter(|part| !part.is_empty() && level > 0)
            .collect();
        parts.truncate((parts.len() + 1).saturating_sub(level));
        parts.extend(
            [module, name]
                .into_iter()
                .filter(|part| !part.is_empty() && *part != "*"),
        );
        parts.join(".")
    }

    fn visit_weakly(&mut self, body: &[Stmt], is_weak: bool) {
        let outer = self.is_weak;
        self.is_weak |= is_weak;
        self.visit_body(body);
        self.is_weak = outer;
    }

    /// After an error the parser may have skipped statements, so each line is read by itself too.
    fn rescue_imports(&mut self, tokens: &[Token]) {
        let (source, known) = (self.source, self.found.imports.clone());
        let starts_line = |token: &&Token| {
            source[..token.start().to_usize()]
                .rsplit('\n')
                .next()
                .is_some_and(|before| before.trim().is_empty())
        };
        for token in tokens
            .iter()
            .filter(|token| matches!(token.kind(), TokenKind::Import | TokenKind::From))
            .filter(starts_line)
        {
            let rest = &source[token.start().to_usize()..];
            let first_line = rest.lines().next().unwrap_or_default();
            let is_open = first_line.contains('(') && !first_line.contains(')');
            let text = if is_open {
                rest.split_inclusive(')').next().unwrap_or(first_line)
            } else {
                first_line
            };
            if parse_unchecked_source(text, PySourceType::Python).has_valid_syntax() {
                let base = self.line(token.start()) - 1;
                let found = scan(text, self.package, false)
                    .imports
                    .into_iter()
                    .filter(|(module, _)| !known.contains_key(module));
                self.found.imports.extend(found.map(|(module, mention)| {
                    (
                        module,
                        Mention {
                            line: base + mention.line,
                            ..mention
                        },
                    )
                }));
            }
        }
    }
}

fn names_import_error(expression: &Expr) -> bool {
    match expression {
        Expr::Name(name) => matches!(name.id.as_str(), "ImportError" | "ModuleNotFoundError"),
        Expr::Tuple(ast::ExprTuple { elts, .. })
        | Expr::List(ast::ExprList { elts, .. })
        | Expr::Set(ast::ExprSet { elts, .. }) => elts.iter().any(names_import_error),
        _ => false,
    }
}

fn suppresses_import_error(expression: &Expr) -> bool {
    let Expr::Call(call) = expression else {
        return false;
    };
    let name = call
        .func
        .as_name_expr()
        .map(|name| name.id.as_str())
        .or(call
            .func
            .as_attribute_expr()
            .map(|attribute| attribute.attr.as_str()));
    name == Some("suppress") && call.arguments.args.iter().any(names_import_error)
}

impl<'ast> Visitor<'ast> for Scanner<'_> {
    fn visit_stmt(&mut self, statement: &'ast Stmt) {
        match statement {
            Stmt::Import(import) => import
                .names
                .iter()
                .for_each(|alias| self.add(alias.name.to_string(), alias.range, import.range)),
            Stmt::ImportFrom(import) => {
                for alias in &import.names {
                    let module = self.absolute(
                        import.level as usize,
                        import.module.as_deref().unwrap_or(""),
                        &alias.name,
                    );
                    self.add(module, alias.range, import.range);
                }
            }
            Stmt::Try(attempt) => {
                let mut caught = attempt.handlers.iter().filter_map(
                    |ast::ExceptHandler::ExceptHandler(handler)| handler.type_.as_deref(),
                );
                self.visit_weakly(&attempt.body, caught.any(names_import_error));
                attempt
                    .handlers
                    .iter()
                    .for_each(|handler| self.visit_except_handler(handler));
                self.visit_body(&attempt.orelse);
                self.visit_body(&attempt.finalbody);
            }
            Stmt::With(block) => {
                block
                    .items
                    .iter()
                    .for_each(|item| self.visit_with_item(item));
                self.visit_weakly(
                    &block.body,
                    block
                        .items
                        .iter()
                        .any(|item| suppresses_import_error(&item.context_expr)),
                );
            }
            _ => walk_stmt(self, statement),
        }
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        match expression {
            Expr::Call(call)
                if call
                    .func
                    .as_name_expr()
                    .is_some_and(|name| name.id == "__import__") =>
            {
                if let Some(Expr::StringLiteral(name)) = call.arguments.args.first() {
                    self.add(name.value.to_string(), call.range(), call.range());
                }
            }
            Expr::StringLiteral(literal) if self.wants_strings => {
                let (text, line) = (literal.value.to_str(), self.line(literal.start()));
                if !text.contains(|c: char| c.is_whitespace() || c == '\\')
                    && !self.silenced.contains(&self.line(literal.end()))
                {
                    self.found.strings.entry(text.to_owned()).or_insert(line);
                }
            }
            // As in Pants, the strings inside one are taken for text.
            Expr::FString(_) => {}
            _ => walk_expr(self, expression),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Weak imports end in `?`.
    fn imports(source: &str) -> Vec<String> {
        let found = scan(source, "top.pkg", false).imports;
        assert_eq!(
            found,
            scan(source, "top.pkg", true).imports,
            "cutting the source changed its imports"
        );
        found
            .into_iter()
            .map(|(module, mention)| module + if mention.is_weak { "?" } else { "" })
            .collect()
    }

    #[test]
    fn every_form_of_import_is_found() {
        let source = "import a, b.c as d\nfrom . import e\nfrom ..f import *\ndef g():\n    from h import i\n    __import__('j')\ndef k(): pass\n";
        assert_eq!(
            imports(source),
            ["a", "b.c", "h.i", "j", "top.f", "top.pkg.e"]
        );
    }

    #[test]
    fn a_guard_weakens_only_what_it_covers() {
        let source = "try:\n    import a\nexcept (OSError, ImportError):\n    import b\nwith contextlib.suppress(ImportError):\n    import c, b\n";
        assert_eq!(imports(source), ["a?", "b", "c?"]);
    }

    #[test]
    fn a_pragma_covers_its_name_or_its_statement() {
        let source = "from a import (\n  b,  # pants: no-infer-dep\n  c,\n)\nfrom d import (\n  e,\n)  # pants: no-infer-dep\n";
        assert_eq!(imports(source), ["a.c"]);
    }

    #[test]
    fn text_that_looks_like_code_is_not_code() {
        assert_eq!(
            imports("import a\nTEXT = '''\nimport b\ndef f(): pass\n'''\n"),
            ["a"]
        );
    }

    #[test]
    fn broken_and_old_syntax_still_give_their_imports() {
        assert_eq!(
            imports("print 'x'\nimport a\ntry:\n  exec 'y'\nexcept E, e:\n  from b import c\n"),
            ["a", "b.c"]
        );
        assert_eq!(
            imports("x = f(1,\nimport a\nclass :\n  from b import (c,\n    d)\n"),
            ["a", "b.c", "b.d"]
        );
    }
}
