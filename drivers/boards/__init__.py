"""The serial boards, by the names that `--board` takes."""

from breathlab.drivers.boards.bitalino import BitalinoBoard
from breathlab.drivers.boards.board import Board
from breathlab.drivers.boards.chords import ChordsBoard
from breathlab.drivers.boards.cyton import CytonBoard
from breathlab.drivers.boards.own import BreathlabBoard
from breathlab.drivers.boards.p2 import P2Board
from breathlab.drivers.boards.text import TextBoard

BOARDS: dict[str, type[Board]] = {
    "breathlab": BreathlabBoard,
    "text": TextBoard,
    "bitalino": BitalinoBoard,
    "cyton": CytonBoard,
    "p2": P2Board,
    "chords": ChordsBoard,
}
