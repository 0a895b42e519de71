"""Printed maps: `sheets` and `crew` say what is on each page, `layout` draws it, and `export` saves it."""
