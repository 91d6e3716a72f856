! The lowest frequencies of a steel rod, from its stiffness and mass: first through the module, and then by FEAST's driver.
program rod
    use eigensieve
    implicit none
    integer, parameter :: n = 300, wanted = 4
    real(c_double), parameter :: h = 1d0 / (n + 1), modulus = 2.1d11, density = 7850, pi = acos(-1d0)
    integer(c_int32_t) :: starts(n + 1), columns(2 * n - 1)
    real(c_double) :: stiffness(2 * n - 1), mass(2 * n - 1), values(wanted), modes(n, wanted), exact(wanted)
    real(c_double) :: again(wanted), residuals(wanted), error
    type(c_ptr) :: problem, solution
    integer :: i, fpm(64), loops, found, info

    ! The upper triangles, with indices from 1.
    starts = [(min(2 * i - 1, 2 * n), i = 1, n + 1)]
    columns = [1, (i, i, i = 2, n)]
    stiffness = modulus / h * [(merge(2, -1, mod(i, 2) == 1), i = 1, 2 * n - 1)]
    mass = density * h / 6 * [(merge(4, 1, mod(i, 2) == 1), i = 1, 2 * n - 1)]

    call require(eigensieve_create(EIGENSIEVE_DOUBLE, EIGENSIEVE_HERMITIAN, int(n, c_int64_t), problem))
    call require(eigensieve_set_csr32(problem, EIGENSIEVE_MATRIX, starts, columns, stiffness, 1, EIGENSIEVE_UPPER))
    call require(eigensieve_set_csr32(problem, EIGENSIEVE_MASS, starts, columns, mass, 1, EIGENSIEVE_UPPER))
    if (eigensieve_solve(problem, solution) == EIGENSIEVE_OK) error stop
    print '(2a)', 'without a selection: ', eigensieve_message(problem)

    call require(eigensieve_select_count(problem, EIGENSIEVE_LOWEST, int(wanted, c_int64_t), 0d0, 0d0))
    call require(eigensieve_solve(problem, solution))
    call require(eigensieve_get_values(solution, eigensieve_count(solution), values))
    call require(eigensieve_get_vectors(solution, eigensieve_count(solution), modes, int(n, c_int64_t)))
    call eigensieve_free_solution(solution)
    call eigensieve_destroy(problem)
    print '(f12.3, a)', (sqrt(values(i)) / (2 * pi), ' Hz', i = 1, wanted)
    exact = [(6 * modulus / (density * h**2) * (1 - cos(i * pi * h)) / (2 + cos(i * pi * h)), i = 1, wanted)]
    if (any(abs(values / exact - 1) > 1d-9)) error stop

    call feastinit(fpm)
    call dfeast_scsrgv('U', n, stiffness, starts, columns, mass, starts, columns, fpm, error, loops, &
                       0d0, 1.2d0 * values(wanted), wanted, again, modes, found, residuals, info)
    if (info /= 0 .or. found /= wanted .or. any(abs(again / exact - 1) > 1d-9)) error stop

contains

    subroutine require(status)
        integer(c_int), intent(in) :: status
        if (status /= EIGENSIEVE_OK) error stop eigensieve_message(problem)
    end subroutine
end program
