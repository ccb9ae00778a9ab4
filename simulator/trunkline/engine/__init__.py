"""Online decisions, on arrays alone: searches, the irrevocable plan and the policies."""
