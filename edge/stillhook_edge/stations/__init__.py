"""Those who command the crane beside the serial link: a stick, a panel of buttons and a PLC."""
