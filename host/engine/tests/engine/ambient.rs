//! Results that rest on values of the session.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::{Context, Engine, Kind, Query, Services, Session};

#[derive(Debug, Serialize, Deserialize)]
struct Setting;

impl Query for Setting {
    type Value = u8;
    const NAME: &str = "setting";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<u8> {
        // It waits although it says that it does not, which may cost only time.
        tokio::task::yield_now().await;
        cx.service::<Option<u8>>()
            .ok_or_else(|| Diagnostic::input("it is not set"))
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct SettingOrZero;

impl Query for SettingOrZero {
    type Value = u8;
    const NAME: &str = "setting-or-zero";

    async fn compute(&self, cx: &Context) -> Result<u8> {
        Ok(cx.get(Setting).await.map_or(0, |value| *value))
    }
}

#[tokio::test]
async fn a_result_that_went_without_a_value_holds_only_while_that_is_missing() {
    let engine = Engine::new(vec![Kind::of::<Setting>(), Kind::of::<SettingOrZero>()]);
    for setting in [None, Some(1), Some(1), None, Some(2)] {
        let services = Services::default().with::<Option<u8>>(setting);
        let cx = Session::new(&engine, services, Arc::new(())).context();
        assert_eq!(*cx.get(SettingOrZero).await.unwrap(), setting.unwrap_or(0));
    }
}
