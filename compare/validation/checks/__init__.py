"""The checks of `validate`. Each module turns part of the `Evidence` into verdicts."""
