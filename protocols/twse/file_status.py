"""What the error codes inside B37's result and R50 mean."""

from protocols.text import Text
from protocols.twse.status import PASSWORDS, Table

# O-101, chapter 8. Codes 04, 05 and 07 to 09 are for changes that twlink does not send.
B37: Table = {**PASSWORDS, 6: Text("The exchange does not accept B37's TYPE. Check the layout.")}
# O-001, 20.
R50: Table = {
    11: Text("The same reports have been asked for more than three times. Phone the exchange."),
    12: Text("The exchange could not read the request. Check sequence_digits."),
    13: Text("The exchange has no reports with those numbers. Phone it."),
    14: Text("The exchange does not accept the broker code. Phone it."),
    99: Text("Phone the exchange."),
}
