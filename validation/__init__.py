"""Published cases, run through pyihm and marked. See docs/validation.md."""
