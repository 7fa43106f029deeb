//! Implements a hook so that each call is logged, with its input exactly as it came.

use std::borrow::Cow;
use std::marker::PhantomData;

use tenon_sdk::prelude::*;
use tenon_sdk::rules::Kind;
use tenon_sdk::schemars::{JsonSchema, Schema, SchemaGenerator};
use tenon_sdk::serde::{Deserialize, Serialize};
use tenon_sdk::serde_json::{self, Value, json};

/// Any JSON, under the schema of `T`, so that the host still compares the released signature.
#[derive(Serialize, Deserialize)]
#[serde(crate = "tenon_sdk::serde", transparent, bound = "")]
struct Unparsed<T> {
    value: Value,
    #[serde(skip)]
    shape: PhantomData<T>,
}

impl<T: JsonSchema> JsonSchema for Unparsed<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Unparsed_{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        T::json_schema(generator)
    }
}

struct Verbatim<H>(PhantomData<H>);

impl<H: Hook> Hook for Verbatim<H> {
    const NAME: &'static str = H::NAME;
    type Input = Unparsed<H::Input>;
    type Output = H::Output;
    type Details = H::Details;
}

pub trait Logged {
    fn logged<H: Hook, K: Kind>(
        self,
        applies_to: &[&str],
        details: H::Details,
        body: impl AsyncFn(H::Input) -> Result<H::Output> + 'static,
    ) -> Self;
}

impl Logged for Backend {
    fn logged<H: Hook, K: Kind>(
        self,
        applies_to: &[&str],
        details: H::Details,
        body: impl AsyncFn(H::Input) -> Result<H::Output> + 'static,
    ) -> Self {
        let run = async move |input: Unparsed<H::Input>| {
            let parsed = serde_json::from_value(input.value.clone()).map_err(Error::bug)?;
            let result = body(parsed).await;
            tenon_sdk::info(json!({"hook": H::NAME, "input": input.value, "result": result}));
            result
        };
        self.implement_with::<Verbatim<H>, K>(&H::NAME.replace('.', "_"), applies_to, details, run)
    }
}
