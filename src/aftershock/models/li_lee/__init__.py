"""The Li-Lee multi-population model, with two treatments of a pandemic year (Robben, Antonio and Devriendt 2022)."""
