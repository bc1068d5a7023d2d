"""Reading a study's file into the scenarios that each arm passes through."""
