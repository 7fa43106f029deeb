//! Rewrites the Python that Pants accepts and the interpreter lacks, into calls of the code here.

use std::collections::BTreeSet;

use ruff_python_ast::visitor::{Visitor, walk_expr, walk_stmt};
use ruff_python_ast::{
    CmpOp, Expr, ExprBinOp, ExprCompare, ExprContext, Operator, Stmt, StmtAugAssign, StmtDelete,
};
use ruff_text_size::Ranged;

const PERCENT: &str = include_str!("percent.py");
const UNION: &str = include_str!("union.py");
const PATHS: &str = include_str!("paths.py");
const VERSION: &str = include_str!("version.py");
const FUNCTIONS: &str = include_str!("functions.py");

/// Text to put at an offset, in place of so many bytes. It is no shorter, and has no line break.
pub(super) type Edit = (usize, usize, String);

/// What one file needs in order to run.
pub(super) struct Bridges<'a> {
    source: &'a str,
    /// Those at one offset are in the order in which they apply.
    pub edits: Vec<Edit>,
    /// The code that must come before it.
    pub helpers: BTreeSet<&'static str>,
}

impl<'a> Bridges<'a> {
    pub fn of(source: &'a str, body: &[Stmt]) -> Self {
        let mut bridges = Self {
            source,
            edits: Vec::new(),
            helpers: BTreeSet::new(),
        };
        bridges.visit_body(body);
        bridges
    }

    fn insert(&mut self, offset: usize, text: &str) {
        self.edits.push((offset, 0, text.into()));
    }

    /// Starts a call, which must not run into a keyword before it.
    fn open_call(&mut self, function: &str, offset: usize) {
        let is_cramped = self.source[..offset].ends_with(char::is_alphanumeric);
        let space = if is_cramped { " " } else { "" };
        self.insert(offset, &format!("{space}{function}("));
    }

    /// The offset of the sign between two operands, outside any comment.
    fn sign_between(&self, sign: char, left: &Expr, right: &Expr) -> usize {
        let start = left.end().to_usize();
        let between = &self.source[start..right.start().to_usize()];
        let is_code = |(at, _): &(usize, &str)| {
            let line = between[..*at].rsplit('\n').next();
            !line.is_some_and(|line| line.contains('#'))
        };
        let found = between.match_indices(sign).find(is_code);
        start + found.map_or(0, |(at, _)| at)
    }

    /// `a % b` becomes `function(a, b)`.
    fn operation(&mut self, operation: &ExprBinOp, sign: char, function: &str) {
        self.open_call(function, operation.start().to_usize());
        self.visit_expr(&operation.left);
        let sign = self.sign_between(sign, &operation.left, &operation.right);
        self.edits.push((sign, 1, ",".into()));
        self.visit_expr(&operation.right);
        self.insert(operation.end().to_usize(), ")");
    }

    /// `a %= b` becomes `a = function(a, (b))`.
    fn assignment(&mut self, assignment: &StmtAugAssign, sign: char, function: &str) {
        let target = &self.source[assignment.target.range()];
        let sign = self.sign_between(sign, &assignment.target, &assignment.value);
        self.edits
            .push((sign, 2, format!("= {function}({target}, (")));
        self.visit_expr(&assignment.value);
        self.insert(assignment.end().to_usize(), "))");
    }

    /// Passes an expression to a function, with `rest` after it.
    fn wrap(&mut self, function: &str, expression: &Expr, rest: &str) {
        self.open_call(function, expression.start().to_usize());
        self.visit_expr(expression);
        self.insert(expression.end().to_usize(), &format!("{rest})"));
    }

    /// `del a[b], c` becomes `(), a.pop((b)), (c := None)`.
    fn delete(&mut self, statement: &StmtDelete) {
        self.edits
            .push((statement.start().to_usize(), "del".len(), "(),".into()));
        for target in &statement.targets {
            let Expr::Subscript(item) = target else {
                self.insert(target.start().to_usize(), "(");
                self.insert(target.end().to_usize(), " := None)");
                continue;
            };
            self.visit_expr(&item.value);
            let bracket = self.sign_between('[', &item.value, &item.slice);
            self.edits.push((bracket, 1, ".pop((".into()));
            self.visit_expr(&item.slice);
            self.edits.push((item.end().to_usize() - 1, 1, "))".into()));
        }
    }
}

/// Whether an assignment is rewritten, with a copy of its target.
pub(super) fn repeats_target(source: &str, assignment: &StmtAugAssign) -> bool {
    matches!(assignment.op, Operator::Mod | Operator::BitOr)
        && !source[assignment.target.range()].contains('\n')
}

fn is_version(expression: &Expr) -> bool {
    matches!(expression, Expr::Name(name) if name.id == "PANTS_VERSION")
}

fn operands(comparison: &ExprCompare) -> impl Iterator<Item = &Expr> {
    [&*comparison.left]
        .into_iter()
        .chain(&comparison.comparators)
}

fn orders_versions(comparison: &ExprCompare) -> bool {
    use CmpOp::{Eq, Gt, GtE, Lt, LtE, NotEq};
    let is_order = |sign: &CmpOp| matches!(sign, Eq | NotEq | Lt | LtE | Gt | GtE);
    operands(comparison).any(is_version) && comparison.ops.iter().all(is_order)
}

fn can_delete(target: &Expr) -> bool {
    match target {
        Expr::Subscript(item) => !item.slice.is_slice_expr(),
        other => other.is_name_expr(),
    }
}

impl<'ast> Visitor<'ast> for Bridges<'_> {
    fn visit_stmt(&mut self, statement: &'ast Stmt) {
        match statement {
            Stmt::Delete(deletion) if deletion.targets.iter().all(can_delete) => {
                self.delete(deletion)
            }
            Stmt::AugAssign(assignment) if repeats_target(self.source, assignment) => {
                let (helper, sign, function) = match assignment.op {
                    Operator::Mod => (PERCENT, '%', "__percent__"),
                    _ => (UNION, '|', "__unite__"),
                };
                self.helpers.insert(helper);
                self.assignment(assignment, sign, function);
            }
            _ => walk_stmt(self, statement),
        }
    }

    /// The interpreter does not evaluate these.
    fn visit_annotation(&mut self, _annotation: &'ast Expr) {}

    fn visit_expr(&mut self, expression: &'ast Expr) {
        match expression {
            Expr::BinOp(operation) if operation.op == Operator::Mod => {
                self.helpers.insert(PERCENT);
                self.operation(operation, '%', "__percent__");
            }
            Expr::BinOp(operation) if operation.op == Operator::BitOr => {
                self.helpers.insert(UNION);
                self.operation(operation, '|', "__union__");
            }
            Expr::Compare(comparison) if orders_versions(comparison) => {
                operands(comparison)
                    .for_each(|it| self.wrap("__in_order__", it, ", PANTS_VERSION"));
            }
            Expr::Attribute(attribute)
                if attribute.ctx == ExprContext::Load
                    && matches!(
                        attribute.attr.as_str(),
                        "parts" | "parents" | "relative_to" | "is_relative_to"
                    ) =>
            {
                self.helpers.insert(PATHS);
                self.wrap("__whole_path__", &attribute.value, "");
            }
            Expr::Name(name) => match name.id.as_str() {
                "PANTS_VERSION" => self.helpers.extend([VERSION]),
                "callable" | "cast" | "format" => self.helpers.extend([FUNCTIONS]),
                _ => {}
            },
            _ => walk_expr(self, expression),
        }
    }
}
