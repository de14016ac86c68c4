"""Careers priced by cohorts: present values, cost methods, and flows by year."""
