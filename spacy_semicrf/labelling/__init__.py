"""Getting more from few labels: teaching a student."""
