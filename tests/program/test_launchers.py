"""The program under the variables of launchers that its MPI does not know, and under inherited ones."""

import os
import pty

from harness import BASE, MPIEXEC, PROGRAM, ProgramTest, needs_mpi

SBATCH = {"SLURM_JOB_ID": 7, "SLURM_NTASKS": 4, "SLURM_PROCID": 0}
SRUN = {**SBATCH, "SLURM_STEP_ID": 0, "SLURM_STEP_NUM_TASKS": 4}


def environment(variables):
    return {**os.environ, **{name: str(value) for name, value in variables.items()}}


class LauncherTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.write("data", BASE)

    def test_processes_that_cannot_meet_are_refused(self):
        for cause, variables in (
            ("PMI_SIZE says that 4", {"PMI_SIZE": 4, "PMI_RANK": 0}),
            ("PMI_SIZE says that 4", {"PMI_SIZE": 4, "PMI_RANK": 3}),
            ("MPI_LOCALNRANKS says that 2", {"PMI_ID": 0, "MPI_LOCALNRANKS": 2}),
            ("MPI_LOCALNRANKS says that 2", {"PMI_ID": 1, "MPI_LOCALNRANKS": 2, "SLURM_STEP_NUM_TASKS": 1}),
            ("PMI_ID says that this is rank 1", {"PMI_ID": 1, "MPI_LOCALNRANKS": 1}),
            ("PMI_ID says that this is rank 0", {"PMI_ID": 0}),
            ("ALPS_APP_PE says that this is rank 3", {"ALPS_APP_PE": 3}),
            ("--mpi=pmix", SRUN),
            ("SLURM_STEP_NUM_TASKS says that 4", {**SRUN, "SLURM_PROCID": 2}),
        ):
            with self.subTest(variables):
                self.assert_refused(cause, "train", "data", "model", env=environment(variables))

    def test_one_process_in_an_allocation_trains(self):
        for variables in (SBATCH, {**SRUN, "SLURM_STEP_NUM_TASKS": 1}, {"PMI_SIZE": 1, "PMI_RANK": 0},
                          {"PMIX_RANK": 0}, {"PMI_ID": 0, "MPI_LOCALNRANKS": 1},
                          {**SRUN, "SLURM_PROCID": 2, "DSCOVR_STANDALONE": 1}):
            if "PMIX_RANK" in variables and MPIEXEC and "HYDRA" in self.command(MPIEXEC, "--version").stdout:
                continue  # MPICH itself refuses to start beside PMIx's variables.
            with self.subTest(variables):
                self.assertEqual(self.train("data", env=environment(variables))[1]["ranks"], 1)

    def test_a_command_typed_into_the_terminal_of_srun_trains(self):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, terminal)
        interactive = environment({**SRUN, "SLURM_PTY_PORT": 1})
        self.assert_refused("srun", "train", "data", "model", env=interactive)
        self.assertEqual(self.train("data", env=interactive, stdin=terminal)[1]["ranks"], 1)
        under_pmi2 = {**interactive, "PMI_SIZE": "4", "PMI_RANK": "0"}
        self.assertEqual(self.train("data", env=under_pmi2, stdin=terminal)[1]["ranks"], 1)

    def test_an_inherited_rank_silences_nothing(self):
        self.train("data")
        for variables in ({"PMIX_RANK": 1}, {"PMIX_RANK": 2, "OMPI_COMM_WORLD_RANK": 2, "OMPI_COMM_WORLD_SIZE": 4},
                          {**SRUN, "SLURM_PROCID": 1}):
            def run(*words, **how):
                return self.dscovr(*words, env=environment(variables), **how)

            with self.subTest(variables):
                self.assertEqual(run("predict", "data", "model", "-").stdout, "1\n-1\n")
                self.assertIn("<svg", run("plot", "report", "/dev/stdout").stdout)
                self.assertEqual(run("generate", "-", "--rows", 3).stdout.count("\n"), 3)
                self.assertIn("Examples:", run("--help").stdout)
                self.assertIn("dscovr train", run("trian", status=2).stderr)
                self.assertIn("absent", run("predict", "absent", "model", "-", status=1).stderr)

    @needs_mpi
    def test_a_script_on_each_rank_runs_its_own_commands(self):
        self.train("data")
        script = '"$0" predict data model out${OMPI_COMM_WORLD_RANK:-$PMI_RANK}; exit'
        self.command(MPIEXEC, "-n", 2, "sh", "-c", script, PROGRAM)
        self.assertEqual([self.read("out0"), self.read("out1")], ["1\n-1\n"] * 2)

    @needs_mpi
    def test_mpirun_outranks_the_step_that_started_it(self):
        step = environment({"SLURM_PROCID": 0, "SLURM_STEP_NUM_TASKS": 4})
        self.assertEqual(self.train("data", ranks=2, env=step)[1]["ranks"], 2)

    @needs_mpi
    def test_ranks_with_different_commands_are_refused(self):
        self.write("other", BASE + BASE)
        usual = ["train", "data", "model", "--l2", 1]
        for cause, words in (
            ("--l2: 1 on rank 0, but 2 on rank 1", ["train", "data", "model", "--l2=2"]),
            ("--solver: not given on rank 0, but admm", [*usual, "--solver", "admm"]),
            ("the command and its files: train data model", ["train", "other", "model", "--l2", 1]),
        ):
            with self.subTest(cause):
                self.assert_refused(f"the ranks disagree on {cause}", *usual, ":", "-n", 1, PROGRAM, *words, ranks=1)
        self.dscovr(*usual, ":", "-n", 1, PROGRAM, "train", "data", "model", "--threads", 2, "--l2=1", ranks=1)

    @needs_mpi
    def test_ranks_that_see_different_files_are_refused(self):
        (self.folder / "elsewhere").mkdir()
        self.write("elsewhere/data", BASE + BASE)
        words = ["train", "data", "model"]
        self.assert_refused("the ranks disagree on the size of data", *words, ":", "-n", 1, "-wdir",
                            self.folder / "elsewhere", PROGRAM, *words, ranks=1)
