//! What must hold for any input to each parser. A check panics if it does not.
//!
//! `inputs/<target>` has the fuzzer's starting points and all that it has found. `make test` runs those.

mod files;
mod grammars;

pub type Check = fn(&[u8]);

const TARGETS: [(&str, Check); 6] = [
    ("template", grammars::template),
    ("jinja", grammars::jinja),
    ("include", grammars::include),
    ("reference", grammars::reference),
    ("document", files::document),
    ("export", files::export),
];

pub fn target(name: &str) -> Check {
    let found = TARGETS.iter().find(|(known, _)| *known == name);
    found.unwrap_or_else(|| panic!("there is no fuzz target {name:?}")).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kept_input_passes_its_check() {
        for (name, check) in TARGETS {
            let inputs = Vec::from_iter(std::fs::read_dir(format!("inputs/{name}")).unwrap());
            assert!(!inputs.is_empty(), "{name}");
            for input in inputs {
                let path = input.unwrap().path();
                println!("{}", path.display());
                check(&std::fs::read(path).unwrap());
            }
        }
    }
}
