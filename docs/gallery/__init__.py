"""The case files of the gallery, which `pks init` copies."""
