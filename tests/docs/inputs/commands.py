from tests.synthetic import simulate, write_wfdb


def patients(path):
    header = write_wfdb(path.with_name("patient-files"), "a", simulate(70)[0])
    path.write_text(f"patient,path,age,sex\n007,{header},64,F\n")


MAKERS = {"patients.csv": patients}
