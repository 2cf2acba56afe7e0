"""The kill switch with no database: asked of each line worker directly, and stored once that is back."""
