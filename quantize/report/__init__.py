"""Results for people and programs: terminal text, records, pictures and pages."""
