"""The study.toml model, one module per section."""
