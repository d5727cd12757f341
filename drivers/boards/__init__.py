"""The serial boards, by the names that `--board` takes."""

from breathlab.drivers.boards.board import Board
from breathlab.drivers.boards.text import TextBoard

BOARDS: dict[str, type[Board]] = {
    "text": TextBoard,
}
