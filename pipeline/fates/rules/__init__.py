"""The functions that test a fish against a rule, one for each class in rule_settings.py."""
