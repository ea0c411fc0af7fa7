"""Premiums, capital, staffing and retentions that meet a target."""
