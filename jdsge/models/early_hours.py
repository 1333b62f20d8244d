"""Hansen's model with hours set before the shock is seen, as in Christiano (2002)."""

import jdsge

model = jdsge.load("hansen").with_early_decision("n", equation="labour", before="e")
