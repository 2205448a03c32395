"""Pictures and exports of a flow."""
