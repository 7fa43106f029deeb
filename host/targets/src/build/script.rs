//! Prepares a BUILD file for the interpreter, and maps positions back to the user's files.
//!
//! The interpreter runs one program, so the macros are put in front of the BUILD file. It does not
//! say where a call came from, so each statement of the BUILD file first announces its number.

use std::collections::{BTreeMap, BTreeSet};

use ruff_python_ast::visitor::{Visitor, walk_expr, walk_stmt};
use ruff_python_ast::{Expr, ExprContext, Stmt};
use ruff_text_size::{Ranged, TextRange};
use tenon_diagnostic::{Diagnostic, Location, Result};

use super::Macros;

/// The function through which a statement announces itself.
pub(super) const ANNOUNCE: &str = "__statement__";

const MAX_FILE_BYTES: usize = 4 << 20;

pub(super) struct Statement {
    pub location: Location,
    /// Where each keyword argument is, if the statement is a call.
    pub keywords: BTreeMap<String, Location>,
}

pub(super) struct Script {
    pub path: String,
    pub code: String,
    pub statements: Vec<Statement>,
    /// Each file, with the number of lines before it.
    files: Vec<(String, u32)>,
}

impl Script {
    pub fn new(path: &str, source: &str, macros: &Macros) -> Result<Self> {
        let survey = Survey::of(path, source)?;
        let (mut code, mut files) = (String::new(), Vec::new());
        if !survey.used.is_disjoint(&macros.names) {
            for (path, source) in &macros.files {
                files.push((path.clone(), code.matches('\n').count() as u32));
                code.extend([source, "\n"]);
            }
        }
        files.push((path.to_owned(), code.matches('\n').count() as u32));
        let mut copied = 0;
        for (number, (offset, _)) in survey.statements.iter().enumerate() {
            code.extend([&source[copied..*offset], &announcement(number)]);
            copied = *offset;
        }
        code.push_str(&source[copied..]);
        Ok(Self {
            path: path.to_owned(),
            code,
            files,
            statements: survey.statements.into_iter().map(|(_, statement)| statement).collect(),
        })
    }

    /// The place in the user's files of a line and column of the program.
    pub fn locate(&self, line: u32, column: u32, length: u32) -> Location {
        let (path, before) =
            self.files.iter().rfind(|(_, before)| *before < line).unwrap_or(&self.files[0]);
        let (line, mut column) = (line.saturating_sub(*before), column);
        let on_line = |(_, statement): &(usize, &Statement)| {
            *path == self.path && statement.location.line == line
        };
        for (number, statement) in self.statements.iter().enumerate().filter(on_line) {
            if column > statement.location.column {
                column = column.saturating_sub(announcement(number).len() as u32);
            }
        }
        Location { path: path.clone(), line, column, length }
    }
}

fn announcement(number: usize) -> String {
    format!("{ANNOUNCE}({number}); ")
}

pub(super) fn bound_names(path: &str, source: &str) -> Result<BTreeSet<String>> {
    Ok(Survey::of(path, source)?.bound)
}

struct Survey<'a> {
    path: &'a str,
    source: &'a str,
    line_starts: Vec<usize>,
    in_definition: bool,
    used: BTreeSet<String>,
    bound: BTreeSet<String>,
    statements: Vec<(usize, Statement)>,
    import: Option<TextRange>,
}

impl<'a> Survey<'a> {
    fn of(path: &'a str, source: &'a str) -> Result<Self> {
        if source.len() > MAX_FILE_BYTES {
            return Err(Diagnostic::input(format!(
                "`{path}` is larger than the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            )));
        }
        let line_starts = [0]
            .into_iter()
            .chain(source.match_indices('\n').map(|(offset, _)| offset + 1))
            .collect();
        let mut survey = Self {
            path,
            source,
            line_starts,
            in_definition: false,
            used: BTreeSet::new(),
            bound: BTreeSet::new(),
            statements: Vec::new(),
            import: None,
        };
        let parsed = ruff_python_parser::parse_module(source).map_err(|error| {
            // An unclosed bracket shows only at the end, where there may be no text to point at.
            let start = error.location.start().to_usize().min(source.trim_end().len());
            Diagnostic::input(format!("invalid syntax: {}", error.error))
                .at(Location::of_span(path, source, start..error.location.end().to_usize()))
                .hint("BUILD files are Python: check the brackets, quotes and commas up to here")
        })?;
        survey.visit_body(&parsed.syntax().body);
        match survey.import {
            None => Ok(survey),
            Some(range) => Err(Diagnostic::input("BUILD files and macros cannot import")
                .at(survey.place(range))
                .hint("share code through the macros in `[GLOBAL].build_file_prelude_globs`")),
        }
    }

    fn place(&self, range: TextRange) -> Location {
        let line = self.line_starts.partition_point(|start| *start <= range.start().to_usize());
        let offset = self.line_starts[line - 1];
        let within = Location::of_span(
            self.path,
            &self.source[offset..],
            range.start().to_usize() - offset..range.end().to_usize() - offset,
        );
        Location { line: line as u32, ..within }
    }

    fn announce(&mut self, statement: &Stmt, value: &Expr) {
        let call = value.as_call_expr();
        let named = call.iter().flat_map(|call| &call.arguments.keywords[..]);
        let keywords = named.filter_map(|keyword| {
            Some((keyword.arg.as_ref()?.to_string(), self.place(keyword.range)))
        });
        let start = call
            .filter(|_| statement.is_expr_stmt())
            .map_or(statement.range(), |call| call.func.range());
        let announced = Statement { location: self.place(start), keywords: keywords.collect() };
        self.statements.push((statement.start().to_usize(), announced));
    }
}

impl<'ast> Visitor<'ast> for Survey<'_> {
    fn visit_stmt(&mut self, statement: &'ast Stmt) {
        let outer = self.in_definition;
        let defined = match statement {
            Stmt::FunctionDef(function) => Some(&function.name),
            Stmt::ClassDef(class) => Some(&class.name),
            _ => None,
        };
        self.bound.extend(defined.filter(|_| !outer).map(ToString::to_string));
        match statement {
            Stmt::Import(_) | Stmt::ImportFrom(_) => {
                self.import = self.import.or(Some(statement.range()))
            }
            Stmt::Expr(expression) if !outer => self.announce(statement, &expression.value),
            Stmt::Assign(assignment) if !outer => self.announce(statement, &assignment.value),
            _ => {}
        }
        self.in_definition |= defined.is_some();
        walk_stmt(self, statement);
        self.in_definition = outer;
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        if let Expr::Name(name) = expression {
            if name.ctx == ExprContext::Store && !self.in_definition {
                self.bound.insert(name.id.to_string());
            }
            self.used.insert(name.id.to_string());
        }
        walk_expr(self, expression);
    }
}
