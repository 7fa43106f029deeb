//! Puts the user's login into the URL of an index that a file of requirements declares.

use tenon_sdk::prelude::*;

use super::variables::readable_environment;

/// The variables in which uv and Poetry look for the login of a named index.
const LOGIN_PREFIXES: [&str; 2] = ["UV_INDEX_", "POETRY_HTTP_BASIC_"];

/// An index's name, as it stands in those variables.
pub fn in_variables(name: &str) -> String {
    let name = name.to_uppercase();
    name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

/// Whether the user has a login for any index.
pub async fn has_any_login() -> Result<bool> {
    let patterns = LOGIN_PREFIXES.map(|prefix| format!("{prefix}*_PASSWORD"));
    Ok(!readable_environment(&patterns).await?.is_empty())
}

/// The URL with each `${NAME}` replaced, as pip does, and with the login that belongs to the name.
pub async fn completed(name: Option<&str>, url: &str) -> Result<String> {
    let named = url.split("${").skip(1).filter_map(|it| it.split_once('}'));
    let variables = readable_environment(&Vec::from_iter(named.map(|(name, _)| name))).await?;
    let url = variables.iter().fold(url.to_owned(), |url, (name, value)| {
        url.replace(&format!("${{{name}}}"), value)
    });

    let parts = url.split_once("://").filter(|(_, rest)| {
        let authority = rest.split('/').next().unwrap_or_default();
        !authority.is_empty() && !authority.contains('@')
    });
    let (Some(name), Some((scheme, rest))) = (name, parts) else {
        return Ok(url);
    };
    for prefix in LOGIN_PREFIXES {
        let names =
            ["USERNAME", "PASSWORD"].map(|it| format!("{prefix}{}_{it}", in_variables(name)));
        let values = readable_environment(&names).await?;
        if !values.is_empty() {
            let [user, password] =
                names.map(|it| escaped(values.get(&it).map_or("", String::as_str)));
            return Ok(format!("{scheme}://{user}:{password}@{rest}"));
        }
    }
    Ok(url)
}

fn escaped(text: &str) -> String {
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    text.bytes().map(escape).collect()
}
