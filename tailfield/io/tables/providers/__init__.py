"""The layouts in which weather and water services hand out their tables, each as a declaration."""
