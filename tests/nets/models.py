"""Nets with known answers."""

from bayesrel.markov.net import Net, Transition

# Ciardo and Tilgner's Kanban system with single servers: cards a cell, states, throughput.
KANBAN = {
    1: (160, 0.0925846346),
    2: (4600, 0.1738717062),
    3: (58400, 0.2330711660),
    4: (454475, 0.27588976),
    5: (2546432, 0.30712476),
}


def move(takes: str, gives: str, rate=1.0, **options) -> Transition:
    """A transition between places separated by spaces; a repeated place is a heavier arc."""
    arcs = [{place: side.split().count(place) for place in side.split()} for side in (takes, gives)]
    return Transition(*arcs, rate=rate, **options)


def net_of(marked: dict[str, int], **transitions: Transition) -> Net:
    places = {p: 0 for t in transitions.values() for p in (*t.takes, *t.gives, *t.inhibitors)}
    return Net(places | marked, transitions)


def kanban(cards: int) -> Net:
    transitions = {
        "enter": move("card1", "work1", 1.0),
        "fork": move("done1 card2 card3", "card1 work2 work3", 0.4),
        "join": move("done2 done3 card4", "card2 card3 work4", 0.5),
        "leave": move("done4", "card4", 0.9),
    }
    for cell, (redo, ok) in enumerate([(0.36, 0.84), (0.42, 0.98), (0.39, 0.91), (0.33, 0.77)], 1):
        transitions[f"redo{cell}"] = move(f"work{cell}", f"faulty{cell}", redo)
        transitions[f"back{cell}"] = move(f"faulty{cell}", f"work{cell}", 0.3)
        transitions[f"ok{cell}"] = move(f"work{cell}", f"done{cell}", ok)
    return net_of({f"card{cell}": cards for cell in (1, 2, 3, 4)}, **transitions)


def queue(arrival: float, service: float, capacity: int, servers: float = 1) -> Net:
    """M/M/c/K."""
    arrive = move("", "queue", arrival, inhibitors={"queue": capacity})
    return net_of({}, arrive=arrive, serve=move("queue", "", service, servers=servers))
