"""The engine. Its folders are its steps: integration, careers, cohorts, and the values that join them."""
