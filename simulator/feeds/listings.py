"""What each simulated market lists besides its stocks, and which formats each channel carries."""

from typing import NamedTuple

from simulator.twse.catalogue import Stock


class Index(NamedTuple):
    code: str
    name: str
    english_name: str
    previous_close: int  # in hundredths


# By market. Warrants cost under NT$5, where their tick is a stock's.
WARRANTS = {
    "01": (
        Stock("030001", "台積電模擬購01", "00", 25_000),
        Stock("030002", "鴻海模擬購02", "00", 12_000),
        Stock("03001P", "台積電模擬售01", "00", 18_000),
    ),
    "02": (Stock("700001", "環球晶模擬購01", "00", 15_000), Stock("70001P", "元太模擬售01", "00", 21_000)),
}
INDICES = {
    "01": (
        Index("IX0001", "發行量加權股價指數", "TAIEX", 23_000_00),
        Index("IX0027", "電子工業類指數", "Electronics", 1_280_00),
    ),
    "02": (Index("IX0043", "櫃買指數", "TPEx Index", 250_00),),
}
# Made-up stocks. The first trades once and is then halted; the second is suspended for the day.
HALTED = {"01": Stock("9801", "模擬暫停", "20", 300_000), "02": Stock("9811", "模擬暫停", "20", 300_000)}
SUSPENDED = {"01": "9802", "02": "9812"}

# O-127 appendix F, and appendix 6 of TPEx's manual.
_OTHER_DATA = {1, 2, 4, 5, 7, 8, 9, 10, 12, 13, 14, 15, 16, 18, 19, 21, 25}
CHANNELS = {
    "01": {1: {1, 6, 12}, 2: {1, 17, 18}, 3: {1, 20, 24}, 4: _OTHER_DATA, 5: {22, 23}},
    "02": {1: {1, 6, 11}, 2: {1, 17, 18}, 3: {1, 20, 24}, 4: _OTHER_DATA | {11}, 5: {22, 23}},
}
# What a feed sends when it names no channel.
BASIC_FORMATS = {"01": {1, 6, 16}, "02": {1, 6, 12, 16}}
