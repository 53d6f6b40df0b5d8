"""The words of the field, for --help. They are plain text, so that help loads no numerics."""

from sepmodel.model.objectives import measures

NOISE = """\
the numbers:
  μ*      the least μ that makes ρ + μI separable, or puts it in the chosen cone.
          μ* > 0 proves entanglement.
  margin  the checked lower bound on μ*. It is −Tr(Wρ) for a witness W of trace 1.
  v*      the critical visibility 1/(1 + Dμ*): the largest v for which
          v·ρ + (1 − v)·I/D is separable, or in the cone. D is the order of ρ."""

SETS = """\
sets, for --against. The verdict "separable" is inside, and "entangled" outside.
  separable     mixtures of products of all parties
  biseparable   mixtures of products across any cut
  3-separable   mixtures of products over any 3 groups of parties
  2-producible  the same over groups of at most 2. The least such size is the depth.
  schmidt-2     for two parties: mixtures of pure states of Schmidt rank at most 2.
                The least such rank is the Schmidt number."""

CONES = """\
cones, which hold every separable state and shrink to them as the level k grows:
  EXTk    extendible: ρ has a symmetric extension to k copies of one party.
  PSTk    Peña–Siddhu–Tayur: the extension stays positive when all k copies are
          transposed. PST1 is the positive partial transpose (PPT) test.
  DPSk    Doherty–Parrilo–Spedalieri: it stays positive when any number are.
  HTk     half transposed: it stays positive when half of each party's copies are.
  naive-PST3 is the same cone on the full tensor power. DPS1,1,2 gives each party
  a level. mixture-PST1 is the sum over all cuts, which holds the biseparable states,
  or over the partitions of --against. Schmidt2 holds the set schmidt-2."""

MEASURES = "\n".join(
    [
        "measures, where σ is the nearest separable state:",
        *(f"  {entry.name:<24}{entry.definition}" for entry in measures.MEASURES),
    ]
)

FAMILIES = """\
examples, as NAME or NAME:PARAMETER, with the default parameter.
In place of an operator, each gives the overlaps with that state.
  isotropic:0.5      λ, the overlap with a maximally entangled 3×3 state
  werner:0.25        λ, the weight on the symmetric subspace of 3×3
  qutrit:1.5         α from 0 to 5: the weight is α/7 on |01⟩, |12⟩, |20⟩ and (5 − α)/7
                     on their mirror images. Separable from 2 to 3, PPT from 1 to 4.
  horodecki_3x3:0.5  y, P. Horodecki's parameter: PPT, and entangled for 0 < y < 1
  horodecki_2x4:0.5  x, the same for 2×4
  tiles:1 (3×3); ghz:1, w:1, shifts:1 (3 qubits); dicke:1, cluster:1, smolin:1 (4 qubits)
                     the visibility v in v·ρ + (1 − v)·I/D
  Other sizes: isotropic4 (4×4), werner2, ghz5 (5 qubits), ghz4x3 (4 qutrits), w4,
  dicke6_3 (6 qubits, 3 excited), cluster5, ring5."""

CONVENTIONS = """\
all commands:
  FILE is told from its content, and - is standard input. Subsystems count from 0.
  A flag that does not apply to the input is refused.
  --json has the library's field names, and a table is a list of rows. An unknown
  bound is null, and a matrix is {"real": …, "imag": …}.
  Where the output is not UTF-8, symbols are spelt out, as in mu* <= 0.5.
  Ctrl-C prints the bounds so far, and saves their certificate.
  'sepmodel COMMAND --help' lists a command's flags.

exit status:
  0 for any verdict, and for a sweep even if its rows are errors
  1 for a certificate that fails
  2 for bad input, or output that cannot be written
  130 after Ctrl-C, and 143 after a sweep was stopped by SIGTERM"""
