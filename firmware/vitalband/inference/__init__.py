"""Features and an exported model in, an answer out. Each kind offers answer(features, model)."""
