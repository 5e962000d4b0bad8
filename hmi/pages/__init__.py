"""The pages: plain Django views, with htmx for dialogs and small ES modules for what is live."""
