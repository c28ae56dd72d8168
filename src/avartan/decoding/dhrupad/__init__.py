"""From the scores of lay ratios and tempi at each step to sections and a tempo curve."""
