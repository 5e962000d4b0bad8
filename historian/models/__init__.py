from historian.models.samples import Block, Chunk, JournalEntry, Loss, Retention, Rollup, StoredShape

__all__ = ["Block", "Chunk", "JournalEntry", "Loss", "Retention", "Rollup", "StoredShape"]
