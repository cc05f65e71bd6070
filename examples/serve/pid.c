/* A simulation that owns its loop: tune a PID controller, with at most 5% of overshoot.
 *
 *   evoactors init pid.study --space examples/serve/pid.toml --budget 600
 *   cc -o pid examples/serve/pid.c && ./pid pid.study
 *
 * It talks to `evoactors serve` through two pipes. Several copies may share one study.
 */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static FILE *requests, *answers;

static void fail(const char *why) {
    fprintf(stderr, "pid: %s\n", why);
    exit(1);
}

static void start_server(const char *study) {
    int down[2], up[2];
    if (pipe(down) || pipe(up)) fail("no pipes");
    pid_t child = fork();
    if (child < 0) fail("no process");
    if (child == 0) {
        dup2(down[0], 0);
        dup2(up[1], 1);
        close(down[0]), close(down[1]), close(up[0]), close(up[1]);
        execlp("evoactors", "evoactors", "serve", study, (char *)NULL);
        fail("evoactors is not on the PATH");
    }
    close(down[0]), close(up[1]);
    requests = fdopen(down[1], "w");
    answers = fdopen(up[0], "r");
}

/* Sends what was printed to `requests`, and waits for the answer. */
static const char *answer(void) {
    static char line[4096];
    fflush(requests);
    if (!fgets(line, sizeof line, answers)) fail("the server has ended");
    if (!strncmp(line, "error", 5)) fail(line);
    return line;
}

/* The integrated error after a step, for a plant of three equal lags. */
static double simulate(double kp, double ki, double kd, double *overshoot) {
    double a = 0, b = 0, y = 0, integral = 0, cost = 0, dt = 0.01;
    *overshoot = 0;
    for (int step = 0; step < 3000; step++) {
        double error = 1 - y, drive = kp * error + ki * integral - kd * (b - y);
        integral += error * dt;
        y += (b - y) * dt;
        b += (a - b) * dt;
        a += (drive - a) * dt;
        cost += (error < 0 ? -error : error) * dt;
        if (-error > *overshoot) *overshoot = -error;
    }
    return cost;
}

int main(int argc, char **argv) {
    if (argc != 2) fail("name a study");
    start_server(argv[1]);
    for (;;) {
        long id;
        double kp, ki, kd, overshoot;
        fprintf(requests, "ask\n");
        const char *line = answer();
        if (!strcmp(line, "done\n")) break;
        if (!strcmp(line, "wait\n")) { /* other copies have the last trials */
            sleep(1);
            continue;
        }
        if (sscanf(line, "%ld %lf %lf %lf", &id, &kp, &ki, &kd) != 4) fail("the study needs three variables");
        double cost = simulate(kp, ki, kd, &overshoot);
        fprintf(requests, "tell %ld %.17g %.17g\n", id, cost, overshoot - 0.05);
        answer();
    }
    fprintf(requests, "best\n");
    printf("error, kp, ki, kd: %s", answer());
    fclose(requests); /* the server saves the study, and ends */
    wait(NULL);
    return 0;
}
