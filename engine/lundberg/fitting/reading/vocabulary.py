"""The words by which columns, totals, currencies and months are known."""

import re
import unicodedata


def plain(text: str) -> str:
    """In lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


def spaced(heading: str) -> str:
    """The words of a heading such as AccDate, acc_date or ACC DATE, with single spaces."""
    return " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))))


# Each pattern is searched for in a `spaced` heading.
MONEY = re.compile(
    r"amount|\bamt\b|cost|paid|payment|payout|incurred|severity|size|indemnity|ultimate|\bvalue"
    r"|betrag|aufwand|hohe|zahlung|montant|\bcout|\bcharge|import[eo]|monto|valor|bedrag|bel[oø][pb]|kwota"
    r"|сумма|金额|金額|금액"
)
ROLES = {
    "amount": re.compile(rf"{MONEY.pattern}|loss|claim|damage|schade|sinistr|siniestro|\btotal"),
    "occurred": re.compile(
        r"occur|accident|\b(acc|occ)( ?d|\b)|incident|event|loss|\bdol\b|origin|injury"
        r"|schade|unfall|survenance|sinistr|siniestro|ocurr|accadimento|skade|szkody"
    ),
    "reported": re.compile(r"report|\bre?pt?( ?d|\b)|notif|advis|meld|declar|denuncia|aviso"),
    "settled": re.compile(
        r"settle|clos[eiu]|\bfin( ?d|\b)|finali[sz]"
        r"|abschluss|regulier|erledig|cloture|reglement|chiusura|cierre"
    ),
}
DATE = re.compile(r"date|datum|\bdt\b|\bdol\b|fecha|\bdat[ao]\b|day\b|tag\b|month|quarter|year|jahr|дата|日")
PLAIN_DATE = re.compile(r"(claims? ?)?(date|datum|fecha|dat[ao]|day|month|quarter|year|jahr|дата|日期|日付)")
OTHER_DATE = re.compile(
    r"birth|\bdob\b|policy|incept|expir|renew|underwr|valuation|export|extract|\bas (at|of)"
)
# Numbers that are neither a claim's amount nor one of its dates.
OTHER_NUMBER = re.compile(
    r"(\b|claim|policy|loss)(id|no|nr|nb|num|ref|key)\b|number|nummer|numero|reference|count\b(?<!account)|code"
    r"|\bindex|\brow\b|unnamed|\bage\b|\blag|lag\b|delay|\bdays|duration|ratio\b|premium|deductible|limit"
    r"|insured|exposure|type|status|class|flag"
)
_TOTAL = (
    r"(grand |sub-? ?)?(totals?|totale|totaal|totalt|sum|summe|somme|suma|som|gesamt(summe)?|zwischensumme"
    r"|average|mean|razem|итого|всего|合计|合計|합계)"
)
TOTAL = re.compile(rf"\W*(\d+ )?{_TOTAL}( (for |of )?(claims|amount|general|\d+))?\W*")
TOTAL_AMONG_WORDS = re.compile(rf"\b{_TOTAL}\b")
NO_DATE = frozenset(
    {"", "-", "--", "na", "n/a", "#n/a", "nat", "nan", "null", "none", "open", "pending"}
    | {"0000-00-00", "9999-12-31", "31/12/9999", "12/31/9999", "31.12.9999"}
)
_CURRENCY_CODES = (
    "eur usd gbp chf jpy cny rmb cad aud nzd dkk sek nok isk pln czk huf ron bgn rub uah try inr brl mxn zar "
    "krw sgd hkd twd thb myr idr php ils aed sar"
)
_CURRENCY_NAMES = "euro euros kr dkr skr nkr fr sfr zł kč ft lei tl rs r rp rm руб р грн лв 円 元 원"
CURRENCY_WORDS = frozenset(f"{_CURRENCY_CODES} {_CURRENCY_NAMES}".split())
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
MONTHS = {name: number for names in _MONTH_NAMES for number, name in enumerate(names.split(), 1)}
MONTHS |= {"mrz": 3, "mrt": 3, "maj": 5}
# What tells one code page from another. A single letter would turn up by chance.
TELLING_WORDS = (
    *(word for word in sorted(CURRENCY_WORDS) if len(word) > 1),
    *("höhe", "coût", "beløb", "beløp", "сумма", "дата", "金额", "金額", "금액", "日期", "日付"),
)
