"""The plain functions under the estimators: from validated data to a fit."""
