/* Runs a program, and gives it the console event whose number is typed on stdin.
 *
 *     console_event PROGRAM ARGUMENTS...
 *
 * Windows tells a process that its console closes, that the user logs off or that the system shuts
 * down by starting a thread in it, at CtrlRoutine. Wine has that function, and never calls it for
 * those events. The exit status is the program's. */

#include <stdio.h>
#include <wchar.h>
#include <windows.h>

#define FAILED_HERE 99

/* The command line without this program's own name, which has no space in it. */
static wchar_t *rest_of_command_line(void)
{
    return wcschr(GetCommandLineW(), L' ') + 1;
}

int main(int count, char **words)
{
    STARTUPINFOW startup = { .cb = sizeof startup };
    PROCESS_INFORMATION child;
    if (count < 2 || !CreateProcessW(NULL, rest_of_command_line(), NULL, NULL, TRUE, 0, NULL, NULL, &startup, &child)) {
        fprintf(stderr, "%s: the program cannot be started\n", words[0]);
        return FAILED_HERE;
    }

    unsigned event;
    void *routine = GetProcAddress(GetModuleHandleW(L"kernelbase.dll"), "CtrlRoutine");
    if (scanf("%u", &event) != 1 || !routine
        || !CreateRemoteThread(child.hProcess, NULL, 0, routine, (void *)(UINT_PTR)event, 0, NULL)) {
        TerminateProcess(child.hProcess, FAILED_HERE);
    }

    DWORD status = FAILED_HERE;
    WaitForSingleObject(child.hProcess, INFINITE);
    GetExitCodeProcess(child.hProcess, &status);
    return (int)status;
}
