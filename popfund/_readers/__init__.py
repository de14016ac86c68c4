"""Files and data frames in, checked columns out."""
