"""Stage 2, table: from bytes or a DataFrame to named columns of text cells."""
