"""Life products and portfolios, their present values, and measures of their risk and capital."""
