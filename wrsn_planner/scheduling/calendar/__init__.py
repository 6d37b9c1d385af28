"""The `lookahead` policy, which plans the visits of many slots or working days at once."""
