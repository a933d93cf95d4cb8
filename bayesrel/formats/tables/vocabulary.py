"""The words of headers and cells that bayesrel knows, in several languages.

Knowing a word saves a question. Safety never rests on these lists: a column whose header is unknown is judged by
its values, and asked about if it could matter.

Words are in lower case and without accents. `*` stands for any letters, and `_` for a space.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache

_THINGS = """unit system plant site station facility reactor platform installation vehicle truck train aircraft ship
    vessel turbine machine device component item asset equipment pump valve generator engine motor compressor fan
    sensor transmitter detector relay breaker controller drive server board card inverter specimen sample bearing
    prototype rig robot diesel dut uut trainset locomotive bus crane elevator boiler transformer lamp"""
_MANY_THINGS = " ".join(f"{thing}s" for thing in _THINGS.split())

# What a column holds. The last such word before any preposition is the head of its header.
HEADS = {
    "failures": """fail fails failed failing failure failures fault faults faulty error errors errored event events
        scram scrams trip trips breakdown* malfunction* incident* crash* miss misses missed reject rejects rejected
        unsuccessful unsat nok ko ng fts ftr fc leaks timeouts misfires stoppages no_starts? no_fires? no_trips?
        non_starts? aborts hangs freezes broken *ausfall* *ausfalle ausgefallen *fehler fehlgeschl* fehlstart*
        *storung* *versag* nio panne* defaill* echec* echou* refus fallo fallos falla fallas fallid* averia* guast*
        fallit* fallimen* fel *felen misslyck* underkand* haveri* vika viat vikoja vikojen vikaantum* epaonnis*
        hylat* storing* mislukt* gefaald falha* avaria* awari* feil fejl poruch* отказ* сбо* *故障* *失败* *失敗*""",
    "defects": """defect* bug bugs issue issues anomal* problem* finding* reports tickets defaut* difett* defeit*
        usterk* дефект*""",
    "passed": """pass passes passed passing success* succeeded ok sat bestanden erfolgreich* erfolge io reussi*
        succes exito* aprobad* superad* correct[ao]s superat* riuscit* godkand* lyckad* hyvaksyt* onnistu* geslaagd
        aprovad* good""",
    "demands": """demands tests trials runs attempts starts actuations activations operations cycles strokes
        launches executions cases testcases requests calls challenges transactions firings shots flights scenarios
        vectors commands commanded opportunities exposures boots reboots resets restarts switchovers failovers lifts
        landings messages frames packets behov injections inspections openings closures transfers n sample_size
        *anforderungen *versuche *prufungen *testfalle *schaltspiele *schaltungen *zyklen *laufe *betatigungen
        essais sollicitations demarrages manoeuvres demandes tentatives pruebas ensayos demandas arranques intentos
        casos ciclos maniobras prove richieste avviamenti cicli tentativi prov starter *forsok testfall testit
        testeja testien kokeet *kaynnistyks* *koestuks* aanvragen testen testes ensaios testy испытани* *次数 *回数""",
    "not run": """skip* blocked untested unexecuted pending ignored disabled deferred aborted abandoned cancel*
        postponed outstanding remaining in_progress wip todo to_do no_run notrun incomplete waived omitted blockiert
        ubersprungen abgebrochen bloque* reportee?s? annule* omitid* pendiente* bloccat* saltat* blockera* ohitet*""",
    "time": """time times duration exposure uptime runtime lifetime life lives ttf tbf effort elapsed hour hrs hr
        khrs? kh hours khours minutes mins seconds secs milliseconds millis days weeks months years yrs *zeit *dauer
        *stunden std minuten sekunden tage betriebstage testtage wochen *monate *jahre temps duree exposition heures
        jours semaines annees ans tiempo duracion exposicion horas minutos dias semanas meses anos tempo durata ore
        minuti giorni anni *tid *timmar driftstimer dagar dygn *aika *tunnit *tuntia *vuodet *tijd *uren czas
        godzin* врем* час* наработк* *时间 *時間""",
    "calendar": """date dates day week month year quarter period sprint timestamp datetime fy cw wk kw *datum *jahr
        monat *woche quartal zeitraum jour semaine mois annee periode trimestre fecha dia semana mes ano periodo
        giorno settimana mese anno dag vecka manad ar paiva* pvm viikko kuukausi vuosi jaar maand rok дата год""",
    "id": """id ids key ref reference code serial sn s_n wo ticket order index idx seq sequence row line nr nro lfd
        *nummer fn uuid""",
    "outcome": """result results outcome verdict status state resolution disposition as_found as_left pass_fail p_f
        indicator censor* cens suspended suspension *ergebnis befund bewertung zustand resultat statut etat
        resultado estado esito risultato stato utfall tulos tila uitslag resultaat wynik результат""",
    "derived": """rate ratio share percent* pct proportion fraction probability pfd pfh mtbf mttf lambda mean
        average avg median sd availability reliability coverage progress estimate *quote *rate anteil taux tasa
        tasso andel""",
    "measure": """temp *temperatur* lampotila ambient humidity *feuchte humedad humidite umidita rh pressure *druck
        pression presion pressione *tryck paine volt* *spannung tension tensione spanning jannite current strom amps
        power watts load speed rpm torque flow level depth altitude height length width size mass force vibration
        noise dose flux density viscosity ph concentration resistance gain angle position offset drift deviation
        tolerance setpoint set_point threshold limit value input output signal measured measurement supply battery
        latency delay jitter memory ram cpu_load throughput bandwidth capacity rating diameter thickness distance
        mileage km tonnes tons tonnage litres liters volume energy kwh mwh production fuel payload users *version*
        firmware fw sw hw build release revision rev commit baseline model variant config* seed severity priority
        criticality sil class category grade rank score points risk impact *schwere* prioritat priorite gravite
        severidad prioridad cost costs price eur usd budget kosten loc sloc kloc lines complexity step steps retries
        assertions warnings comments attachments votes watchers testers staff crew people engineers shift bench bay
        slot lane channel port room floor zone area building cabinet rack chamber loop division lot batch phase
        stage group team iteration round page section chapter pid thread schicht kanal charge lote turno fixes""",
    "note": """comment remark remarks note notes description summary title name label text details cause mode type
        kind action tester operator engineer technician inspector author owner assignee reporter witness* review*
        approv* signed sign_off initials by automated automatic automation manual regression safety critical
        mandatory calibrated adjusted repaired replaced fixed reproducible warranty environment location vendor
        manufacturer supplier customer module subsystem feature requirement suite campaign *bemerkung* kommentar*
        *prufer beschreibung commentaire* remarque* observa* operateur comentario* operador commento anmarkning
        huom*""",
}

# What a column is about if its header has no head. The earlier of these goes first.
WEAK_HEADS = {
    "count": f"""count counts qty quantity amount repeats repetitions occurrences multiplicity frequency freq
        population installed fleet_size pcs pieces *anzahl menge stuck* nombre nb quantite cantidad quantita antal
        lkm *maara aantal quantidade liczba {_MANY_THINGS}""",
    "age": "age alter edad",
    "system": f"""{_THINGS} tag tail fleet *anlage standort werk kraftwerk gerat pumpe block maschine fahrzeug
        *aggregat centrale tranche usine unite pompe equipement appareil systeme planta central unidad bomba equipo
        sistema impianto unita pompa anlaggning enhet laitos laite pumppu yksikko locatie""",
    "test": """test case testcase trial run attempt demand cycle execution scenario procedure prufung versuch essai
        cas prueba ensayo caso prova testi koe""",
    "total": "total totals sum overall all totale totaal totalt summe gesamt* insgesamt summa yhteensa razem",
}

# What else a header may say.
QUALIFIERS = {
    "planned": """plan planned scheduled target required expected allowed allowable permitted max maximum forecast
        predicted designed nominal rated goal soll* geplant* prevu* planifi* previst* programad* pianificat*
        planera* suunnitel* gepland""",
    "actual": """executed run ran actual performed completed complete done conducted tested attempted applied
        inspected checked injected issued sent made fired achieved valid counted ist durchgefuhrt* ausgefuhrt*
        gepruft* realis* effectue* execute* ejecutad* realizad* eseguit* effettuat* utford* genomford* korda
        suoritet* uitgevoerd getest""",
    "cumulative": """cum cumul* accumulated accum running_total* running_sum to_date ytd mtd so_far meter counter
        reading odometer clock hobbs since_new since_start since_install* since_commiss* tsn cfc kum kumul* *zahler*
        stundenstand compteur releve acumul* contador lectura horometro progressiv* contaore ack ackumul* *matare*
        *mittari* *lukema""",
    "own": """new this each between interval since_last since_prev* in_period in_the_period in_month in_week during
        daily weekly monthly yearly annual delta increment* duration tbf interfailure inter_failure neu neue nouve*
        nuev* nuov* nya uudet *dauer duree duracion durata entre zwischen tra mellan""",
    "life": "life lives lifetime ttf age to_fail* until_fail* at_fail* at_removal lebensdauer",
    "other time": """down downtime repair* mttr outage* labour labor man work wrench fix fixing response reaction
        delay stroke closing opening travel trip actuation start_up startup setup wait* lead maintenance unavailab*
        test_interval inspection_interval proof_test_interval spent remaining *stillstand* *reparatur* ausfallzeit
        ausfalldauer *ansprech* *reaktion* arret reparation* reponse parada reparacion respuesta fermo *stopp*
        *seisok* *korjaus*""",
    "calendar time": "calendar kalender*",
    "settled": """fixed closed resolved corrected repaired verified open remaining backlog reopened behoben
        geschlossen offen corrige* ouvert* cerrad* corregid* abiert* risolt*""",
    "start": "start starting begin beginning opening initial from previous *anfang* *beginn debut inicio inicial",
    "end": "end ending finish closing final stop *ende fin",
    "not": "not non without free never un nicht ohne sans sin senza ej inte ei niet nao",
    "yearly": "ytd year_to_date",
    "overlapping": "rolling moving trailing",
    "duty": "duty utili[sz]ation",
    "meter": """meter counter reading odometer hobbs *zahler* compteur releve contador horometro contaore *matare*
        *mittari*""",
    "so far": "total elapsed at_fail* of_fail* failure_time",
    "filler": """of the a an in on at to for and no num number observed recorded logged reported found detected seen
        operating operation operational service running critical reactor unit approx approximate cpu execution field
        group de d des du di del der im en betrieb* fonctionnement marche servicio funcionamiento operacion x hh mm
        ss""",
}
_PREPOSITIONS = """of at on in to for per since between with without during after before until this de d du des di en
    au par por entre depuis desde bei im pro seit zwischen bis vid"""
PREPOSITIONS = frozenset(_PREPOSITIONS.split())

UNITS = {
    "millisecond": "millisecond milliseconds millis ms msec",
    "second": "second seconds s sec secs sekunden sek secondes segundos secondi",
    "minute": "minute minutes min mins *minuten minutos minuti minuter minuut*",
    "hour": """hour hours h hr hrs *stunde* std heure heures hora horas horometro ore contaore *timmar tim
        driftstimer *tunnit *tuntia *tunti* *uren uur godzin* час* ч""",
    "khour": "khour khours kh khr khrs",
    "day": """day days d tage betriebstage testtage tagen jour jours dia dias giorno giorni dag dagar dagen dygn vrk
        paiva*""",
    "week": "week weeks wk wks *woche *wochen semaine* semana* settiman* veck* viikko*",
    "month": "month months mo monat *monate mois mes meses mese mesi manad* kuukau* maand*",
    "year": """year years y yr yrs fy *jahr *jahre annee* ans ano anos anno anni ar vuosi *vuodet *vuotta jaar rok
        год""",
}
OTHER_UNITS = "cycles km kilomet* miles starts operations revolutions landings flights missions"
PHYSICAL_UNITS = """c f k degc degf deg bar barg mbar pa kpa mpa psi psig v mv kv vdc vac a ma w kw mw hz khz mhz
    rpm nm mm cm m kg g db kb mb gb ohm lpm j kj"""
SCALES = {
    "hundred hundreds": 1e2,
    "thousand thousands k 000s? tausend tsd millier* mille miles_de migliaia tusen* tuhat*": 1e3,
    "million* mio mln millones milioni miljon*": 1e6,
    "billion* mrd": 1e9,
}

# What a cell says of a test or a part.
STATUSES = {
    "pass": """pass passed p ok okay success successful succeeded no_failure no_fault failure_free good go sat
        satisfactory accepted acceptable compliant bestanden erfolgreich io i_o in_ordnung gut reussi* succes
        conforme correct[ao] aprobad[ao] superad[ao] exito exitos[ao] apto superat[ao] riuscit[ao] godkand*
        hyvaksytty geslaagd goed aprovad[ao] bestatt godkendt zaliczony пройден успех 合格""",
    "fail": """fail failed failure f fault faulty breakdown nok not_ok ko ng no_go nogo unsuccessful not_passed
        unsat unsatisfactory fts ftr fehlgeschlagen nicht_bestanden nio n_i_o ausfall ausgefallen fehler defekt
        storung echec echoue* non_conforme defaill* panne en_panne fallo falla fallid[ao] averia* no_apto
        no_conforme fallit[ao] guasto non_superat[ao] underkand* ej_godkand fel hylatty vika mislukt gefaald storing
        reprovad[ao] falha feil fejl niezaliczony отказ 不合格""",
    "not run": """not_run notrun no_run not_executed unexecuted not_tested untested not_performed not_done
        not_started not_applicable n_a n_t nt n_r na skip skipped pending blocked retest todo to_do in_progress
        executing wip deferred postponed cancelled canceled planned scheduled forecast ignored disabled out_of_scope
        descoped blockiert ubersprungen offen geplant nicht_durchgefuhrt nicht_ausgefuhrt nicht_getestet
        nicht_gepruft entfallt non_execute* non_teste* non_realise* bloque* prevu* no_ejecutad[ao] no_realizad[ao]
        pendiente omitid[ao] non_eseguit[ao] bloccat[ao] ej_kord ej_utford blockerad ei_ajettu ohitettu
        niet_uitgevoerd""",
    "survived": """s susp suspended suspension c censored right_censored running still_running survived survivor
        operating working in_service still_in_service unfailed not_failed alive none end ended end_of_test test_end
        test_ended end_of_testing end_of_observation end_of_* end_of_*_period eot zensiert in_betrieb lauft ende
        testende en_service censure* suspendu* fin en_servicio suspendid[ao] censurad[ao] in_servizio i_drift
        kaytossa""",
    "serviced": """service serviced inspection inspected pm preventive preventive_maintenance maintenance overhaul
        planned_* scheduled_* meter_reading commissioned commissioning installed installation start reading check
        preventive_replacement removed retired wartung inspektion""",
    "yes": "1 1_0 true yes y t x ja j oui si sim kylla tak wahr vrai",
    "no": "0 0_0 false no n nein non nej nee ei nao nie falsch faux",
    "void": """duplicate dup invalid rejected not_a_bug not_a_defect as_designed works_as_designed by_design
        withdrawn void voided excluded duplikat abgelehnt doublon rejete* duplicad[ao]""",
}
TOTALS = """total totals subtotal* sub_total* sum sums all overall combined altogether cumulative aggregate whole
    entire fleet average mean σ totale totali totaux totales totaal totalt *summe gesamt* insgesamt alle zusammen
    ensemble somme cumul suma summa yhteensa kaikki razem итого всего 合计 合計"""
APPENDIX = """legend legende leyenda legenda key summary statistics zusammenfassung resume resumen pass_rate
    failure_rate success_rate executed"""
MONTHS = (
    "jan january januar januari janv janvier ene enero gennaio",
    "feb february februar februari fev fevr fevrier febrero febbraio",
    "mar march marz mrz mars marzo maart",
    "apr april avr avril abr abril aprile",
    "may mai maj mayo maggio mei",
    "jun june juni juin junio giu giugno",
    "jul july juli juil juillet julio lug luglio",
    "aug august augusti aout ago agosto augustus",
    "sep sept september septembre septiembre settembre",
    "oct october okt oktober octobre octubre ott ottobre",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre dicembre",
)


def words(text: str) -> list[str]:
    """The words of a text in lower case, however they were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=16_384)
def plain(text: str) -> str:
    """Its words as these lists spell them."""
    split = unicodedata.normalize("NFD", " ".join(words(text)))
    return unicodedata.normalize("NFC", "".join(c for c in split if not "\u0300" <= c <= "\u036f"))


@cache
def pattern(listed: str) -> re.Pattern[str]:
    """Finds any of these words in plain text, the longest first."""
    entries = sorted(listed.split(), key=len, reverse=True)
    return re.compile(r"\b(?:{})\b".format("|".join(entries).replace("_", " ").replace("*", r"\w*")))


def patterns(lists: Mapping[str, str]) -> dict[str, re.Pattern[str]]:
    return {name: pattern(listed) for name, listed in lists.items()}
