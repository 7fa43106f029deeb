//! Which modules the standard library and well-known projects provide.

const STANDARD_LIBRARY: &str = include_str!("../../data/stdlib.txt");
const PROJECTS: &str = include_str!("../../data/modules.txt");

pub fn is_standard(module: &str) -> bool {
    let top = module.split('.').next().unwrap_or(module);
    thread_local! {
        static SORTED: Vec<&'static str> = STANDARD_LIBRARY.lines().collect();
    }
    top == "__main__" || SORTED.with(|names| names.binary_search(&top).is_ok())
}

/// The project that a package of type stubs describes, if the name is that of one.
pub fn stubbed_project(project: &str) -> Option<&str> {
    let described = project
        .strip_prefix("types-")
        .or(project.strip_prefix("stubs-"))
        .or(project.strip_suffix("-stubs"))
        .or(project.strip_suffix("-types"));
    described.filter(|_| listed(project).is_none())
}

fn listed(project: &str) -> Option<Vec<String>> {
    let mut words = PROJECTS
        .lines()
        .map(|line| line.split(' '))
        .find_map(|mut words| (words.next() == Some(project)).then_some(words))?;
    words.next();
    Some(words.map(str::to_owned).collect::<Vec<_>>()).filter(|modules| !modules.is_empty())
}

/// `project` is the normal form of `written`.
pub fn modules_of(project: &str, written: &str) -> Vec<String> {
    if let Some(modules) = listed(project) {
        return modules;
    }
    let (dotted, joined) = (
        |name: &str| name.replace('-', "."),
        |name: &str| name.replace('-', "_"),
    );
    if let Some(service) = project.strip_prefix("google-cloud-") {
        return ["", "_v1", "_v2", "_v3"]
            .map(|version| format!("google.cloud.{}{version}", joined(service)))
            .into();
    }
    let by_family = if project.starts_with("azure-") {
        Some(dotted(project))
    } else if let Some(library) = project.strip_prefix("opentelemetry-instrumentation-") {
        Some(format!("opentelemetry.instrumentation.{}", joined(library)))
    } else if project.starts_with("apache-airflow") {
        Some(dotted(&project["apache-".len()..]))
    } else if project.starts_with("oslo-") {
        Some(joined(project))
    } else {
        project
            .strip_prefix("django-")
            .or(project.strip_prefix("python-"))
            .map(joined)
    };
    let mut modules = Vec::from_iter(
        by_family
            .into_iter()
            .chain([joined(&written.to_lowercase())]),
    );
    // The name of a project's module keeps the capitals of its own as often as not.
    modules.extend(Some(joined(written)).filter(|module| !modules.contains(module)));
    modules.dedup();
    modules
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn projects_map_to_their_modules() {
        assert!(modules_of("pyyaml", "PyYAML").contains(&"yaml".to_owned()));
        assert_eq!(
            modules_of("python-dateutil", "python-dateutil")[0],
            "dateutil"
        );
        assert_eq!(
            modules_of("zope-interface", "zope.interface"),
            ["zope.interface"]
        );
        assert_eq!(stubbed_project("types-pyyaml"), Some("pyyaml"));
        assert!(is_standard("os.path") && is_standard("urllib2") && !is_standard("requests"));
    }
}
