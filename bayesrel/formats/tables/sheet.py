"""A table while it is being understood: its columns, and the account of what is used and what is left out."""

from array import array
from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import compress
from typing import Any

from bayesrel.errors import InputError, at, first_few, unknown
from bayesrel.formats.tables.body import read_body
from bayesrel.formats.tables.convert import Converter
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.header import find_header, matching, numbered, positions_of
from bayesrel.formats.tables.questions import Attempt, Choice, Question
from bayesrel.formats.tables.splitting import grids
from bayesrel.formats.tables.table import Column, ColumnType, Table, TableSource
from bayesrel.formats.tables.values import as_text
from bayesrel.model.readings import FileReading, Totals


class Sheet:
    """`columns` are all that the reader knows, which the option of that name may point to."""

    def __init__(self, source: TableSource, columns: Sequence[Column]) -> None:
        self.source, self.columns = source, {column.name: column for column in columns}
        header = find_header(grids(source), columns, source)
        self.grid, self.header_place, self.origin = header.grid, header.place, header.grid.origin
        skipped = {line for line in source.skip if isinstance(line, int)}
        body = read_body(header, skipped, any(column.type != "text" for column in columns))
        self.lines, self.after_gap, self.remarks = body.lines, body.after_gap, body.remarks
        self.notes, self._left_out = list(self.grid.notes), body.left_out
        mark = source.decimal or ("," if self.grid.delimiter == ";" else ".")
        self.fields = [
            Field(name or f"column {i}", cells, mark)
            for i, (name, cells) in enumerate(zip(numbered(header.cells), body.columns, strict=False), 1)
            if name or any(map(as_text, cells))
        ]
        self._derived: list[Field] = []
        self._found: dict[str, Field] = {}
        self._used: dict[Field, str] = {}
        self._named = {name: self.called(source.headers(name), name) for name in source.columns}
        self._skipped = self.called([header for header in source.skip if isinstance(header, str)], "skip")
        self.cumulative = self.called(source.cumulative or (), "cumulative")
        given = [field for own in (*self._named.values(), self._skipped) for field in own]
        if twice := [field.header for field in given if given.count(field) > 1]:
            raise InputError(f"{self.header_place}: the options give {twice[0]!r} two meanings. Keep one.")
        self._spoken_for = set(given)

    def __len__(self) -> int:
        return len(self.lines)

    def called(self, headers: Iterable[str], option: str) -> list[Field]:
        found, own = [], [field.header for field in self.fields]
        for header in headers:
            if positions := positions_of(header, own):
                found.append(self.fields[positions[0]])
            elif (
                twins := [name for name in own if name.rpartition(" #")[0] == header]
            ) and option in self.columns:
                choices = (Choice(f"it is {twin!r}", columns={option: twin}) for twin in twins)
                raise self.ask(f"{len(twins)} columns are headed {header!r}.", *choices)
            elif twins:
                found += self.called(twins, option)
            else:
                with at(self.header_place):
                    raise unknown("header", header, own)
        return found

    # Columns

    def named(self, name: str) -> list[Field]:
        """Those that the option `columns` points to."""
        return self._named.get(name, [])

    @property
    def free(self) -> list[Field]:
        """Those that have no meaning yet."""
        return [field for field in self.fields if field not in self._used and field not in self._spoken_for]

    def find(self, name: str) -> Field | None:
        """The column that the option points to, or else that has this name or one of its synonyms."""
        if name in self._found:
            return self._found[name]
        free = self.free
        positions = matching([field.header for field in free], list(self.columns.values())).get(name, [])
        found = self.named(name) or [free[position] for position in positions]
        if len(found) > 1 and self.named(name):
            raise InputError(
                f"{self.header_place}: the option columns gives {name} several headers. Give one."
            )
        if len(found) > 1:
            raise self.which(name, found)
        if found:
            self._found[name] = found[0]
        return next(iter(found), None)

    def use[F: Field | None](self, field: F, meaning: str) -> F:
        if isinstance(field, Field):
            self._used[field] = meaning
        return field

    def derive(self, fields: Iterable[Field], cells: list[Any], meaning: str) -> Field:
        """A column that is worked out from these, and keeps in step with the rows."""
        for field in fields:
            self.use(field, meaning)
        self._derived.append(Field(meaning, cells))
        return self._derived[-1]

    def has_used(self, *meanings: str) -> bool:
        return any(meaning in meanings for meaning in self._used.values())

    @property
    def used_fields(self) -> list[Field]:
        return list(self._used)

    def set_aside(self, *fields: Field) -> None:
        """Columns that are shown to add nothing."""
        self._spoken_for.update(fields)

    def values(self, field: Field, kind: ColumnType, blanks: bool = False) -> list[Any]:
        return self.converter.convert(field, kind, blanks)

    @property
    def converter(self) -> Converter:
        return Converter(self.fields, self.source, self.grid.delimiter, self.place)

    def table(self, names: Iterable[str]) -> Table:
        """Those of these columns that it has, as their types."""
        found = {}
        for name in names:
            if field := self.use(self.find(name), name.replace("_", " ")):
                found[name] = field
            elif self.columns[name].required:
                raise self.missing(repr(name), name)
        columns = {
            name: self.values(field, self.columns[name].type, self.columns[name].blanks)
            for name, field in found.items()
        }
        headers = {name: field.header for name, field in found.items()}
        return Table(self.origin, columns, headers, self.lines, self.grid.line_word)

    # Rows

    def place(self, row: int, field: Field | None = None) -> str:
        place = self.grid.place(self.lines[row])
        return f"{place}, column {field.header!r}" if field else place

    def unsettled(self, rows: Iterable[int]) -> list[int]:
        """Those that the option `keep` does not name."""
        kept = set(self.source.keep)
        return [row for row in rows if self.lines[row] not in kept]

    def leave_out(self, rows: Collection[int], what: str) -> None:
        if rows := set(rows):
            self._left_out.setdefault(what, []).extend(self.lines[row] for row in sorted(rows))
            kept = [row not in rows for row in range(len(self))]
            self.lines = array("q", compress(self.lines, kept))
            for field in (*self.fields, *self._derived):
                field.replace(list(compress(field.cells, kept)))

    def reverse(self) -> None:
        self.lines.reverse()
        for field in self.fields:
            field.replace(field.cells[::-1])

    def require_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.header_place}: the table has a header but no rows. Add the data.")

    # Questions and answers

    def ask(self, said: str, *choices: Choice) -> Question:
        return Question(f"{self.header_place}: {said}", *choices)

    def which(self, name: str, fields: Sequence[Field], *more: Choice) -> Question:
        listed = " and ".join(repr(field.header) for field in fields[:5])
        choices = [
            Choice(f"{field.header!r} is the {name}", columns={name: field.header}) for field in fields[:5]
        ]
        return self.ask(f"the headers {listed} could each be the column {name!r}.", *choices, *more)

    def missing(self, wanted: str, name: str, *choices: Choice) -> Question:
        """For the lack of the column `name`, described as `wanted`."""
        listed = first_few(self.fields, 12, lambda field: repr(field.header[:40]))
        said = f"there is no column {wanted} among the headers {listed}."
        return self.ask(
            f'{said} Add it, or point to it with the option columns = {{ {name} = "its header" }}.', *choices
        )

    def data_or_not(self, rows: Sequence[int], said: str, otherwise: str) -> Question:
        lines = [self.lines[row] for row in rows]
        these = f"{self.grid.line_word} {lines[0]} is" if len(lines) == 1 else "those rows are"
        return Question(
            f"{self.place(rows[0])}: {said}",
            Choice(f"{these} {otherwise}", skip=lines),
            Choice(f"{these} data", keep=lines),
        )

    def attempt[T](self, result: T, totals: Totals, essence: Hashable = None) -> Attempt[T]:
        """The end of reading. The `essence` is what matters of the result, if the totals are not all."""
        for name, fields in self._named.items():
            if idle := [field for field in fields if field not in self._used]:
                raise InputError(
                    f"{self.header_place}: the option columns makes {idle[0].header!r} the {name}, which this "
                    "table's layout has no use for. Remove it."
                )
        word = self.grid.line_word
        left_out = [
            f"{word}{'s' if lines[1:] else ''} {first_few(sorted(lines), 20)} ({what})"
            for what, lines in self._left_out.items()
        ]
        unused = [field.header for field in self.fields if field not in self._used]
        used = {field.header: self._used[field] for field in self.fields if field in self._used}
        rounded = tuple(x if isinstance(x, str) else f"{x:.9g}" for x in totals.values())
        return Attempt(
            result, FileReading(self.origin, totals, used, unused, left_out), self.notes, (rounded, essence)
        )
