"""The trustee report."""
