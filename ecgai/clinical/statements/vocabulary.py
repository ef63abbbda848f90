"""The words of GE, Philips and Glasgow reports and of their readers, as `standard_spelling` writes them."""

from __future__ import annotations

#: The nine values that the paper takes from the cart, by their keys in `ECG.measurements`.
MEASURES = {
    "qrs_ms": "QRS duration (ms)",
    "qt_ms": "QT (ms)",
    "qtc_ms": "QTc (ms)",
    "pr_ms": "PR interval (ms)",
    "heart_rate_bpm": "Ventricular rate (bpm)",
    "rr_ms": "RR interval (ms)",
    "p_axis_deg": "P axis (°)",
    "r_axis_deg": "R axis (°)",
    "t_axis_deg": "T axis (°)",
}

_BEATS = r"(?:complex|contraction|beat|depolarization|systole)\w*"
_BLOCK = r"(?:(?:av|heart) )*block"
_WHOLE = r"(?<!incomplete )"
_INFARCT = r"(?:infarct\w*|mi)"
_WALL = r"(?:(?:anter|infer|poster)\w+|lateral|septal|apical|ant|inf|lat|high|extensive|wall|and|or)"
_ACUTE = (
    rf"acute (?:(?:{_WALL}|myocardial|st|segment|elevation|injury|transmural|evolving|right|ventricular) )*"
)
_CHANGE = r"(?:abnormalit|change|depress|depr\b|elev|flatten|inversion)\w*"
_ST = r"st(?: segments?)?(?: junctional)?(?:(?: and| or)? t(?: waves?)?)?"
_FIBRILLATION = r"fib(?:r?il+ations?)?"
_FLUTTER = r"flut(?:ter)?"
_RATIO = r"\d:1"


def _premature(origin: str, letter: str) -> str:
    return (
        rf"(?:premature|ectopic) (?:\w+ (?:and|or) )?{origin}(?: (?:or|and) (?:\w+ ){{1,2}}| ){_BEATS}"
        rf"|{origin} (?:(?:and|or) \w+ )?(?:premature {_BEATS}|extra ?systoles?|ectop(?:y|ics?|ic {_BEATS})"
        rf"|(?:bi|tri|quadri)geminy|couplets?|triplets?)|(?:p{letter}[cb]|{letter}p[cbd]|{letter}eb)'?s?"
    )


def _nonspecific(wave: str) -> str:
    return (
        rf"nonspecific (?:(?!st |t )\w+ ){{0,3}}{wave} {_CHANGE}"
        rf"|{wave} {_CHANGE}(?: in(?: \w+){{1,4}})? (?:, )?(?:(?:are|is|probably|likely) )*nonspecific"
    )


def _bundle(side: str) -> str:
    return rf"{_WHOLE}(?:{side} bundle branch block|c?{side[0]}bbb)"


def _incomplete_bundle(side: str) -> str:
    return rf"incomplete (?:{side} bundle branch block|{side[0]}bbb)|ic?{side[0]}bbb"


def _axis(side: str) -> str:
    return (
        rf"{side}(?:ward)? (?:(?:superior|inferior|qrs) )?axis(?: deviation)?"
        rf"|axis (?:is |deviat\w+ |shift\w* )+(?:to the )?{side}(?:ward)?|{side[0]}ad"
    )


# In the order of the paper's Table 2.
_PATTERN_RULES = {
    "ventricular_tachycardia": (
        "Ventricular tachycardia",
        r"(?:ventricular|v) ?tach(?:y|ycardia)?|(?:ns)?vt|torsades?(?: de pointes)?",
    ),
    "svt": (
        "SVT",
        r"(?:supraventricular|atrial|narrow (?:qrs )?(?:complex|qrs)"
        r"|av (?:nod\w+ )?reentr\w+) tach(?:y|ycardia)?"
        r"|p?svt|avn?rt",
    ),
    "atrial_flutter": (
        "Atrial flutter",
        rf"(?:atrial |a ?)(?:{_FIBRILLATION} (?:or |and )?)?{_FLUTTER}|afl|(?<!ventricular )flutter",
    ),
    "atrial_fibrillation": (
        "Atrial fibrillation",
        rf"(?:atrial |a ?)(?:{_FLUTTER} (?:or |and )?)?{_FIBRILLATION}|af",
    ),
    "complete_block": (
        "Complete block",
        rf"(?:complete|third degree) (?:\( [\w ]+ \) )?{_BLOCK}|av block (?:, "
        r"|\( )?(?:complete|third degree)|chb",
    ),
    "pacemaker": ("Pacemaker", r"pacemaker|[av]?paced|pacing|pacer"),
    "lbbb": ("Left BBB", _bundle("left")),
    "incomplete_lbbb": ("Incomplete left BBB", _incomplete_bundle("left")),
    "second_degree_block": (
        "Second-degree AV block",
        rf"(?:second degree|{_RATIO}|high (?:grade|degree)|advanced) (?:\( [\w ]+ \) |type \w+ )?{_BLOCK}"
        r"|av block (?:, |\( )?second degree|mobitz(?: type)?(?: i+| \d)?|wenc?kebach",
    ),
    "intraventricular_block": (
        "Intraventricular block",
        r"(?:intraventricular|interventricular|iv) (?:conduction )?(?:block|delay"
        r"|defect|disturbance|disorder)"
        r"|(?:ns)?ivc[db]|nonspecific conduction (?:delay|defect)",
    ),
    "fascicular_block": (
        "Fascicular block",
        r"(?:bi|tri)?fascicular block|hemiblock|l[ap][fh]b|lanfb",
    ),
    "pvc": ("PVC", _premature("ventricular", "v")),
    "sinus_tachycardia": ("Sinus tachycardia", r"sinus (?:or ectopic atrial )?tach(?:y|ycardia)?"),
    "ischemia": ("Ischemia", r"ischemi[ac]"),
    "rbbb": ("Right BBB", _bundle("right")),
    "pac": ("PAC", rf"{_premature('(?:atrial|supraventricular)', 'a')}|sv(?:p[cb]|eb?)s?"),
    "left_axis": ("Left axis deviation", _axis("left")),
    "prolonged_qt": (
        "Prolonged QT",
        r"(?:prolonged|long|prolongation of(?: the)?) (?:corrected |p ?r (?:interval )?and )?qt[cu]?"
        r"|qtc? (?:(?:interval|is|remains|borderline|\w+ly) )*(?:prolong\w+|long\b)",
    ),
    "low_voltage": (
        "Low QRS voltage",
        r"low (?:(?:qrs|limb|precordial|chest|leads?|and) )*voltages?|low qrs amplitudes?"
        r"|(?:qrs )?voltages? (?:is |are )?low",
    ),
    "prior_infarct": ("Prior infarct", _INFARCT),
    "first_degree_block": (
        "First-degree AV block",
        rf"first degree (?:{_BLOCK}|av (?:conduction )?delay)|av block (?:, |\( )?first degree"
        r"|(?:prolonged|long) p ?r|p ?r (?:interval )?(?:is )?prolong\w+",
    ),
    "acute_mi": (
        "Acute MI",
        rf"n?stemi|ami(?= .*(?:elevation|injury|acute))"
        rf"|st (?:segment )?elevation (?:myocardial )?{_INFARCT}|{_ACUTE}{_INFARCT}"
        rf"|{_INFARCT} (?:[,(] )?(?:(?:\w+ly|possible|probable|may be|age|recent or) )*"
        rf"(?!{_ACUTE}(?:{_INFARCT}|ischemi|pericarditis))acute",
    ),
    "nonspecific_st": ("Nonspecific ST abnormality", _nonspecific(_ST)),
    "right_axis": ("Right axis deviation", _axis("right")),
    "lvh": ("LVH", r"(?:left (?:and right )?|bi)ventricular hypertrophy|lv hypertrophy|lvh"),
    "nonspecific_t": (
        "Nonspecific T-wave abnormality",
        _nonspecific(r"(?:st (?:segments? )?(?:and |or )?)?t(?: waves?)?"),
    ),
    "other_bradycardia": ("Other bradycardia", r"(?<!sinus )brady(?:cardia|arrhythmia)"),
    "incomplete_rbbb": ("Incomplete right BBB", _incomplete_bundle("right")),
    "sinus_bradycardia": ("Sinus bradycardia", r"sinus (?:or ectopic atrial )?brady(?:cardia)?"),
    "normal": (
        "Normal",
        r"(?<!borderline )(?<!otherwise )(?:normal (?:(?:resting|12 lead|pediatric) )*ecg"
        r"|ecg (?:is )?(?:normal|within normal limits|wnl))|^(?:within normal limits|wnl|normal$)"
        r"|(?<=, )(?:within normal limits|wnl)",
    ),
    "early_repolarization": ("Early repolarization", r"early repol(?:arization)?"),
}
#: Each pattern's key and title.
PATTERNS = {key: title for key, (title, _) in _PATTERN_RULES.items()}

#: A finding that is none of the 31, or the verdict "abnormal" or "borderline".
OTHER = "other_finding"
#: Words that make no ECG abnormal.
NOTHING = "nothing"
#: Words that are not understood.
UNKNOWN = "unknown"
SINUS, OTHERWISE_NORMAL, VARIANT, POOR = "sinus_rhythm", "otherwise_normal", "normal_variant", "poor_tracing"

_PART = (
    r"(?:(?:qrs|qtc?|p ?r|st|[pqrtu]|wave|waves|segments?|intervals?|axis|axes"
    r"|duration|voltages?|progression|conduction|rate|ventricular|and) ?)+"
)
_TREND = r"(?:increased|decreased|lengthened|shortened|shifted(?: \w+)?|changed|improved|normalized)"

#: Read first, and hidden from the later rules, which would take them for a pattern or a denial.
LOOK_ALIKES = [
    (OTHER, r"pseudo ?(?:infarct\w*|[lr]bbb|ischemi\w+)"),
    (OTHER, r"(?:wandering|junctional|ectopic|shifting|migrating) (?:atrial )?pacemaker"),
    (
        OTHER,
        r"(?:(?:first|second|third) degree )?(?:sa|sinoatrial|sinus) (?:exit )?block"
        r"(?: [,(])?(?: mobitz| type| wenckebach)*(?: i+| \d)?",
    ),
    (OTHER, r"(?:[lr]bbb|(?:left|right) bundle branch block) (?:type )?(?:morphology|aberran\w+)"),
    (OTHER, r"low (?:voltage|amplitude) [pt] waves?|low [pt] (?:wave )?voltages?|nonischemic"),
    (
        OTHER,
        r"(?:no|absent|without) (?:\w+ )?p waves?|p waves? (?:are )?(?:absent|not \w+)|no atrial activity",
    ),
    (OTHER, r"normal (?:ecg )?(?:except|apart from)|not (?:a )?normal(?: ecg)?"),
    (NOTHING, r"(?:when |as )?compared? (?:with|to) (?:(?:the|previous|prior|last|normal|abnormal) )*ecg"),
    (
        NOTHING,
        r"lad (?:territory|occlusion|lesion|stenosis|distribution)|(?:proximal|mid|distal) lad|\( lad \)",
    ),
    (
        NOTHING,
        r"no (?:significant |interval |diagnostic |appreciable )*changes?(?! (?:of|suggest|consist|to))"
        r"|(?:has )?not (?:significantly )?changed|no (?:previous|prior|old) ecgs?|no further \w+"
        r"|no other|no reversal|not (?:\w+ )?(?:measured|analy[sz]ed|used|confirmed)|unconfirmed",
    ),
    (
        NOTHING,
        rf"{_PART}(?:amplitude )?(?:has|have) {_TREND}|qrs axis shifted \w+"
        rf"|(?:questionable |nonspecific )?change in (?:initial forces|{_PART})",
    ),
]

#: In flutter and the tachycardias, a ratio of block is how they conduct, and no disease of the AV node.
CONDUCTED = (
    r"flutter|flut|afl|tachycardia|fibrillation",
    rf"(?:{_RATIO}|variable|varied|varying) {_BLOCK}",
)

RULES = [
    *((key, rule) for key, (_, rule) in _PATTERN_RULES.items()),
    (
        POOR,
        r"poor (?:data |signal |ecg |technical )?quality|(?:technically )?poor ecg|data quality may affect"
        r"|(?:unsuitable|not suitable) for analysis|technically (?:unsatisfactory|inadequate)|defective ecg",
    ),
    (OTHERWISE_NORMAL, r"otherwise (?:normal|unremarkable|within normal limits)"),
    (VARIANT, r"normal variant|normal for (?:age|race)"),
    (SINUS, r"(?:normal |regular )?sinus (?:rhythm|arrhythmia)|n?sr"),
    (
        NOTHING,
        rf"normal {_PART}|{_PART}(?:(?:is|are) )?(?:normal|within normal limits|wnl)"
        r"|(?:baseline )?(?:artifacts?|artefacts?|wander|noise|interference)|(?:lead"
        r"|electrode)s? (?:reversal|off)"
        r"|(?:pediatric|age and gender specific) ecg (?:analysis|interpretation)|(?:re)?confirmed by"
        r"|(?:signed|reviewed|edited|over ?read|read|referred|interpreted) by|age not entered",
    ),
]

#: Read last, in what the other rules left.
OTHER_FINDINGS = (
    r"abnormal\w*|borderline|hypertrophy|enlargement|overload|strain|dilat\w+|[lrb]a[ae]|[rb]vh|block\w*|bbb"
    r"|delay|defect|deviation|rotation|transition|(?:poor|late|slow|delayed"
    r"|reversed?) r(?: wave)? progression|prwp"
    r"|elev|elevat\w+|depr|depress\w+|inver\w+|flat\w*|peaked|tall|biphasic|notch\w+|hyperacute|twi"
    r"|(?:st|t|waves?|repol\w*|segment) changes?|repol(?:arization)?|q waves?"
    r"|u waves?|delta waves?|epsilon|rsr'?|qs"
    r"|injury|pericarditis|aneurysm|cardiomyopathy|brugada|wolff?|wpw|preexcitation|dextrocardia|alternans"
    r"|digitalis|digoxin|hyp(?:er|o)\w+a?emia|electrolyte|pulmonary|pulmonale|mitrale|s1 ?[sq][23]\w*"
    r"|junctional|nodal|idioventricular|escape|ectop\w+|premature|extrasystoles?|fusion|aberra\w+|\w+geminy"
    r"|couplets?|pauses?|arrest|asystole|dissociation|retrograde|fibrillation|flutter|tachy\w+|\w*rrhythmias?"
    r"|irregular\w*|(?:undetermined|unknown|uncertain|indeterminate|atrial|ventricular) rhythm"
    r"|(?:unusual|indeterminate|extreme|superior|vertical|horizontal|northwest) (?:\w+ )?axis|wide\w*"
    r"|short (?:p ?r|qtc?)|prolonged|high (?:qrs )?voltages?|(?:rapid|slow"
    r"|controlled) (?:v|ventricular) \w+|rvr"
)

_FILLERS = """
    a about after all also an and are as assumed assumes at available based be been before between both
    bpm but by can cited comparison complex complexes consider consistent could criteria current date
    demonstrated diagnosis due ecg ecgs evidence evident finding findings for found frequent from has have
    in interpretation is it lead leads likely limb marked may mild minimal moderate ms new noted now
    occasional of old on or pattern per please possible possibly precordial present previous prior
    probable probably rate regular repeat report respiratory rhythm seen significant since still suggest
    suggests summary suspect than that the there these this to today unchanged ventricular was wave waves
    were when which with years i ii iii avr avl avf v arm left right atrial anterior anterolateral
    anteroseptal inferior inferolateral lateral posterior septal diffuse p t st qrs qt qtc pr acute age
    analysis attempted affected adversely hr
"""
#: Words that may stand around those above without making a phrase unknown.
FILLERS = frozenset(_FILLERS.split())
#: Denials and links of other languages. A phrase with one is not English, whatever words it shares.
FOREIGN = (
    r"kein\w*|ohne|nicht|mit|und|bei|sans|avec|pas|aucune?|sin|con|sem|com|senza|geen|zonder|utan|ingen|bez"
)
