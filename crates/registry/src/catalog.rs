//! The list of prompts in numbered pages, with filters on versions.
