"""Sessions in other tools' formats."""
