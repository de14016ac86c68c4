"""What happens after service, along each cohort: what an award is worth, and what it pays."""
