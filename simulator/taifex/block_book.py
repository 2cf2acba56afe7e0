"""What the exchange remembers of block trades (2.7), and the R14 that tells of a change."""

from dataclasses import dataclass, field

from protocols.taifex.files import LAYOUTS
from simulator.taifex.codes import Code
from simulator.taifex.orders import NEW
from simulator.taifex.session import Session, timestamp

# By the code of an order: the codes of its report and of its error report.
REPLIES = {"B01": ("B02", "B03"), "BA1": ("BA2", "B03"), "B11": ("B12", "B13"), "BB1": ("BB2", "B13")}


def reply_data(code: str, exec_type: str, number: str) -> str:
    values = {"code": code, "ExecType": exec_type, "number": number, "timestamp": timestamp()}
    return LAYOUTS["block-reply"].write(values).decode()


def tell(line: Session, code: str, exec_type: str, number: str, status: int = 0) -> None:
    line.notify(reply_data(code, exec_type, number), status)


@dataclass
class BlockOrder:
    line: Session
    code: str
    fcm_id: int
    number: str
    state: str = NEW  # as an ExecType: resting, cancelled or filled

    def finish(self, state: str) -> None:
        self.state = state
        tell(self.line, REPLIES[self.code][0], state, self.number)


@dataclass
class Declaration:
    number: str
    declarer: int | None  # None for a broker that is not simulated
    lines: dict[int, Session]  # where each simulated participant hears of it
    deadline: float  # on the wall clock, so that it holds across a restart
    confirmed: set[int] = field(default_factory=set)
    state: int = Code.DECLARATION_WAITING  # the status that a query gets

    @property
    def waiting(self) -> bool:
        return self.state == Code.DECLARATION_WAITING

    def tell_all(self, code: str, exec_type: str, status: int = 0) -> None:
        for line in dict.fromkeys(self.lines.values()):
            tell(line, code, exec_type, self.number, status)
