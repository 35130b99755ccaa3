"""The Li-Lee model, with two treatments of a pandemic year (Robben, Antonio and Devriendt)."""
