"""The science, one package per stage."""
