"""The classes of residual solvents in ICH guideline Q3C(R8): 1 is to be avoided, and 3 is best."""

from functools import cache

from jaxeos.names import resolve

_STRUCTURES = {
    1: "c1ccccc1 ClC(Cl)(Cl)Cl ClCCCl C=C(Cl)Cl CC(Cl)(Cl)Cl",
    2: """CC#N Clc1ccccc1 ClC(Cl)Cl CC(C)c1ccccc1 C1CCCCC1 COC1CCCC1 ClC=CCl ClCCl COCCOC
        CC(=O)N(C)C CN(C)C=O C1COCCO1 CCOCCO OCCO NC=O CCCCCC CO COCCO CCCCC(C)=O CC1CCCCC1
        CC(=O)CC(C)C CN1CCCC1=O C[N+](=O)[O-] c1ccncc1 O=S1(=O)CCCC1 CC(C)(C)O C1CCOC1
        c1ccc2CCCCc2c1 Cc1ccccc1 ClC=C(Cl)Cl Cc1ccccc1C Cc1cccc(C)c1 Cc1ccc(C)cc1 CCc1ccccc1""",
    # Water is no residual solvent, and passes every limit.
    3: """O CC(=O)O CC(C)=O COc1ccccc1 CCCCO CCC(C)O CCCCOC(C)=O COC(C)(C)C CS(C)=O CCO CCOC(C)=O
        CCOCC CCOC=O O=CO CCCCCCC CC(=O)OCC(C)C CC(=O)OC(C)C COC(C)=O CC(C)CCO CCC(C)=O CC(C)CO
        CC1CCCO1 CCCCC CCCCCO CCCO CC(C)O CCCOC(C)=O CCN(CC)CC""",
}


def ich_class_of(name: str) -> int:
    """0 for a solvent that the guideline does not class."""
    return _classes().get(_skeleton(name), 0)


@cache
def _classes() -> dict[str, int]:
    return {
        _skeleton(f"smiles:{smiles}"): number
        for number, structures in _STRUCTURES.items()
        for smiles in structures.split()
    }


def _skeleton(name: str) -> str:
    """The part of the InChIKey that stereoisomers share."""
    return resolve(name).inchikey[:14]
