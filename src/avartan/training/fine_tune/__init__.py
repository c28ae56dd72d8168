"""`experiment=fine-tune`: a study that compares weights before and after fine-tuning on a corpus."""
