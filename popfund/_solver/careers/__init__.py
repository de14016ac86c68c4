"""What happens in service, along each career: who leaves, their pay, and what they are awarded."""
