"""The page that shows what a batch did, or would do."""
