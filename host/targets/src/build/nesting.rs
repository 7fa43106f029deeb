//! Refuses a file whose syntax tree would be so deep that walking it could overflow the stack.
//!
//! The parser bounds brackets by itself, but not a chain such as `a + b + ...` or `elif`.

use ruff_python_ast::token::TokenKind;
use ruff_python_parser::{Mode, lexer};
use tenon_diagnostic::{Diagnostic, Location, Result};

const MAX_CHAIN_TOKENS: usize = 5000;

pub(super) fn check(path: &str, source: &str) -> Result<()> {
    if source.len() <= MAX_CHAIN_TOKENS {
        return Ok(());
    }
    // Each token may add a level, until a comma or a new line starts a sibling.
    let mut lexer = lexer::lex(source, Mode::Module);
    let mut depth = 0;
    let mut at_brackets = Vec::new();
    let mut lambdas = 0;
    let mut branches = 0;
    loop {
        match lexer.next_token() {
            TokenKind::EndOfFile => return Ok(()),
            TokenKind::Comment | TokenKind::NonLogicalNewline | TokenKind::String => {}
            TokenKind::Lpar | TokenKind::Lsqb | TokenKind::Lbrace => {
                depth += 1;
                at_brackets.push(depth);
            }
            TokenKind::Rpar | TokenKind::Rsqb | TokenKind::Rbrace => {
                depth = at_brackets.pop().unwrap_or(0)
            }
            TokenKind::Comma => depth = at_brackets.last().copied().unwrap_or(0),
            TokenKind::Newline | TokenKind::Semi => (depth, lambdas) = (0, 0),
            TokenKind::Lambda => lambdas += 1,
            TokenKind::Elif => branches += 1,
            _ => depth += 1,
        }
        if depth + lambdas + branches > MAX_CHAIN_TOKENS {
            let error = format!(
                "`{path}` is nested too deeply: it has a chain of over {MAX_CHAIN_TOKENS} tokens"
            );
            return Err(Diagnostic::input(error)
                .at(Location::line(path, 0))
                .hint("split the expression, or use a list"));
        }
    }
}
