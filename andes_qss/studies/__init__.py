"""Studies built on the public interface: comparisons, the paper, screening, clearing times."""
