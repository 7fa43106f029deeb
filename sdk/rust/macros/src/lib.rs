//! The attributes that `tenon-sdk` exports.

use proc_macro::TokenStream;
use quote::{format_ident, quote};
use syn::{FnArg, Ident, ItemFn, ReturnType, parse_macro_input};

/// Makes an `async fn` that returns a `Result` into a rule. See the crate `tenon_sdk`.
///
/// `#[rule(table)]` marks one that returns a map for `lookup`, and `#[rule(effect)]` one that is
/// never remembered, such as a goal. `#[rule(volatile)]` marks one that runs once in each command.
#[proc_macro_attribute]
pub fn rule(kind: TokenStream, item: TokenStream) -> TokenStream {
    let (kind, function) = (
        parse_macro_input!(kind as Option<Ident>),
        parse_macro_input!(item as ItemFn),
    );
    expand(kind, function)
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

fn expand(kind: Option<Ident>, function: ItemFn) -> syn::Result<proc_macro2::TokenStream> {
    let ItemFn {
        attrs,
        vis,
        sig,
        block,
    } = function;
    let kind = match &kind {
        None => quote!(Pure),
        Some(word) if word == "table" => quote!(Table),
        Some(word) if word == "volatile" => quote!(Volatile),
        Some(word) if word == "effect" => quote!(Effect),
        Some(word) => {
            return Err(syn::Error::new_spanned(
                word,
                "expected `table`, `volatile` or `effect`",
            ));
        }
    };
    let (ReturnType::Type(_, returned), Some(_), true) =
        (&sig.output, sig.asyncness, sig.generics.params.is_empty())
    else {
        return Err(syn::Error::new_spanned(
            &sig,
            "a rule is an `async fn` that returns a `Result` and is not generic",
        ));
    };
    let (mut patterns, mut types) = (Vec::new(), Vec::new());
    for input in &sig.inputs {
        let FnArg::Typed(input) = input else {
            return Err(syn::Error::new_spanned(input, "a rule cannot take `self`"));
        };
        patterns.push(&input.pat);
        types.push(&input.ty);
    }
    let name = &sig.ident;
    let arguments: Vec<_> = (0..types.len())
        .map(|index| format_ident!("argument{index}"))
        .collect();
    let text = name.to_string();
    // With one argument these parentheses only group, so the input is that argument itself.
    Ok(quote! {
        #(#attrs)*
        #[allow(dead_code, unused_parens, clippy::double_parens)]
        #vis async fn #name(#(#arguments: #types),*) -> #returned {
            ::tenon_sdk::rules::call::<#name>(&(#(#arguments),*)).await
        }

        #[doc(hidden)]
        #[allow(non_camel_case_types)]
        #vis enum #name {}

        #[allow(unused_parens)]
        impl ::tenon_sdk::Rule for #name {
            const NAME: &'static str = #text;
            type Kind = ::tenon_sdk::rules::#kind;
            type Input = (#(#types),*);
            type Output = <#returned as ::tenon_sdk::rules::Fallible>::Value;

            async fn run((#(#patterns),*): Self::Input) -> #returned #block
        }
    })
}
