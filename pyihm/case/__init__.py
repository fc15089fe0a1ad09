"""Reading a case: its keys, units, expressions and the files that it names."""
