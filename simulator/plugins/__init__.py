"""Find, configure and compile hedgers, rules and strategies."""
