//! What a new version starts from, before the flags change it.

use cuebook_core::content::Content;
use cuebook_core::syntax::Syntax;
use cuebook_files::document::Document;
use cuebook_proto::convert::{ContractFields, syntax_number};
use cuebook_proto::v1;

#[derive(Default)]
pub(super) struct Draft {
    pub(super) version: v1::PromptVersion,
    /// Left out, the prompt's tags stay. So does its scope.
    pub(super) tags: Option<Vec<String>>,
    pub(super) scope: v1::Scope,
}

impl Draft {
    /// Takes on all that a file says, and returns its content.
    pub(super) fn take_from(&mut self, file: Document) -> Content {
        self.take_syntax(&file);
        let definition = file.definition;
        if !file.text_only {
            let ContractFields { inputs, outputs, model_settings, demonstrations } =
                (&definition.contract).into();
            self.version = v1::PromptVersion {
                inputs,
                outputs,
                model_settings,
                demonstrations,
                config_json: definition.config.into(),
                metadata_json: definition.metadata.into(),
                literal_malformed_tags: definition.literal_malformed_tags,
                syntax: syntax_number(definition.syntax),
                ..Default::default()
            };
            self.tags = file.tags.map(|tags| tags.iter().map(ToString::to_string).collect());
            self.scope = file.scope.map(Into::into).unwrap_or_default();
        }
        definition.content
    }

    /// A file that doesn't ask for Jinja leaves the syntax as it is.
    pub(super) fn take_syntax(&mut self, file: &Document) {
        if file.definition.syntax == Syntax::Jinja {
            self.version.syntax = syntax_number(Syntax::Jinja);
        }
    }
}
