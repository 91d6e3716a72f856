! The Fortran interface of eigensieve. eigensieve.h describes each item, and docs/c-and-fortran.md is the manual.
!
! Handles are `type(c_ptr)`, and callbacks are passed by `c_funloc`. An array of numbers may have any rank, and
! must have the problem's scalar. A communicator is the integer of `use mpi`, or the `MPI_VAL` of `use mpi_f08`.
module eigensieve
    use, intrinsic :: iso_c_binding
    implicit none

    integer(c_int), parameter :: EIGENSIEVE_OK = 0
    integer(c_int), parameter :: EIGENSIEVE_INVALID_ARGUMENT = 1
    integer(c_int), parameter :: EIGENSIEVE_INVALID_MATRIX = 2
    integer(c_int), parameter :: EIGENSIEVE_CALLBACK_FAILED = 3
    integer(c_int), parameter :: EIGENSIEVE_OUT_OF_MEMORY = 4
    integer(c_int), parameter :: EIGENSIEVE_UNSUPPORTED = 5
    integer(c_int), parameter :: EIGENSIEVE_NOT_CONVERGED = 6
    integer(c_int), parameter :: EIGENSIEVE_ILL_CONDITIONED = 7
    integer(c_int), parameter :: EIGENSIEVE_SINGULAR = 8
    integer(c_int), parameter :: EIGENSIEVE_OTHER_RANK_FAILED = 9
    integer(c_int), parameter :: EIGENSIEVE_INTERNAL_ERROR = 10

    integer(c_int), parameter :: EIGENSIEVE_FLOAT = 11
    integer(c_int), parameter :: EIGENSIEVE_DOUBLE = 12
    integer(c_int), parameter :: EIGENSIEVE_FLOAT_COMPLEX = 13
    integer(c_int), parameter :: EIGENSIEVE_DOUBLE_COMPLEX = 14

    integer(c_int), parameter :: EIGENSIEVE_HERMITIAN = 21
    integer(c_int), parameter :: EIGENSIEVE_GENERAL = 22

    integer(c_int), parameter :: EIGENSIEVE_MATRIX = 31
    integer(c_int), parameter :: EIGENSIEVE_MASS = 32
    integer(c_int), parameter :: EIGENSIEVE_PRECONDITIONER = 33
    integer(c_int), parameter :: EIGENSIEVE_MASS_INVERSE = 34

    integer(c_int), parameter :: EIGENSIEVE_FULL = 41
    integer(c_int), parameter :: EIGENSIEVE_LOWER = 42
    integer(c_int), parameter :: EIGENSIEVE_UPPER = 43

    integer(c_int), parameter :: EIGENSIEVE_DISC = 51
    integer(c_int), parameter :: EIGENSIEVE_OUTSIDE = 52
    integer(c_int), parameter :: EIGENSIEVE_ELLIPSE = 53
    integer(c_int), parameter :: EIGENSIEVE_RECTANGLE = 54
    integer(c_int), parameter :: EIGENSIEVE_POLYGON = 55
    integer(c_int), parameter :: EIGENSIEVE_RIGHT_OF = 56
    integer(c_int), parameter :: EIGENSIEVE_LEFT_OF = 57
    integer(c_int), parameter :: EIGENSIEVE_ABOVE = 58
    integer(c_int), parameter :: EIGENSIEVE_BELOW = 59

    integer(c_int), parameter :: EIGENSIEVE_LOWEST = 61
    integer(c_int), parameter :: EIGENSIEVE_HIGHEST = 62
    integer(c_int), parameter :: EIGENSIEVE_LARGEST_MAGNITUDE = 63
    integer(c_int), parameter :: EIGENSIEVE_LARGEST_IMAGINARY = 64
    integer(c_int), parameter :: EIGENSIEVE_SMALLEST_IMAGINARY = 65
    integer(c_int), parameter :: EIGENSIEVE_NEAREST = 66

    integer(c_int), parameter :: EIGENSIEVE_TOLERANCE = 71
    integer(c_int), parameter :: EIGENSIEVE_THREADS = 72
    integer(c_int), parameter :: EIGENSIEVE_SEED = 73
    integer(c_int), parameter :: EIGENSIEVE_MAX_PASSES = 74
    integer(c_int), parameter :: EIGENSIEVE_MAX_PRODUCTS = 75
    integer(c_int), parameter :: EIGENSIEVE_MEMORY_BUDGET = 76
    integer(c_int), parameter :: EIGENSIEVE_CERTIFY = 77
    integer(c_int), parameter :: EIGENSIEVE_EXACT_COUNT = 78
    integer(c_int), parameter :: EIGENSIEVE_VALUES_ONLY = 79
    integer(c_int), parameter :: EIGENSIEVE_THREAD_SAFE = 80

    integer(c_int), parameter :: EIGENSIEVE_ROWS = 91
    integer(c_int), parameter :: EIGENSIEVE_SLICES = 92

    integer(c_int), parameter :: EIGENSIEVE_UNKNOWN = 101
    integer(c_int), parameter :: EIGENSIEVE_PROBABLE = 102
    integer(c_int), parameter :: EIGENSIEVE_CERTIFIED = 103

    interface
        integer(c_int) function eigensieve_create(scalar, kind, rows, problem) bind(c)
            import
            integer(c_int), value :: scalar, kind
            integer(c_int64_t), value :: rows
            type(c_ptr), intent(out) :: problem
        end function

        subroutine eigensieve_destroy(problem) bind(c)
            import
            type(c_ptr), value :: problem
        end subroutine

        integer(c_int) function eigensieve_set_communicator(problem, communicator, mode) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: communicator, mode
        end function

        integer(c_int) function eigensieve_set_csr32(problem, role, starts, columns, values, base, part) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: role
            integer(c_int32_t), intent(in) :: starts(*), columns(*)
            type(*), intent(in) :: values(*)
            integer(c_int), value :: base, part
        end function

        integer(c_int) function eigensieve_set_csr64(problem, role, starts, columns, values, base, part) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: role
            integer(c_int64_t), intent(in) :: starts(*), columns(*)
            type(*), intent(in) :: values(*)
            integer(c_int), value :: base, part
        end function

        integer(c_int) function eigensieve_set_dense(problem, role, values, stride, part) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: role
            type(*), intent(in) :: values(*)
            integer(c_int64_t), value :: stride
            integer(c_int), value :: part
        end function

        integer(c_int) function eigensieve_set_callback(problem, role, apply, context) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: role
            type(c_funptr), value :: apply
            type(c_ptr), value :: context
        end function

        integer(c_int) function eigensieve_set_shifted_solver(problem, factorize, solve, release, context) bind(c)
            import
            type(c_ptr), value :: problem
            type(c_funptr), value :: factorize, solve, release
            type(c_ptr), value :: context
        end function

        integer(c_int) function eigensieve_set_start(problem, columns, vectors, stride) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int64_t), value :: columns
            type(*), intent(in) :: vectors(*)
            integer(c_int64_t), value :: stride
        end function

        integer(c_int) function eigensieve_set_option(problem, option, value) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: option
            real(c_double), value :: value
        end function

        integer(c_int) function eigensieve_select_interval(problem, lower, upper) bind(c)
            import
            type(c_ptr), value :: problem
            real(c_double), value :: lower, upper
        end function

        integer(c_int) function eigensieve_select_region(problem, shape, numbers, count) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: shape
            real(c_double), intent(in) :: numbers(*)
            integer(c_int64_t), value :: count
        end function

        integer(c_int) function eigensieve_select_count(problem, order, count, target_re, target_im) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int), value :: order
            integer(c_int64_t), value :: count
            real(c_double), value :: target_re, target_im
        end function

        integer(c_int) function eigensieve_select_numbers(problem, first, count) bind(c)
            import
            type(c_ptr), value :: problem
            integer(c_int64_t), value :: first, count
        end function

        integer(c_int) function eigensieve_solve(problem, solution) bind(c)
            import
            type(c_ptr), value :: problem
            type(c_ptr), intent(out) :: solution
        end function

        subroutine eigensieve_free_solution(solution) bind(c)
            import
            type(c_ptr), value :: solution
        end subroutine

        integer(c_int64_t) function eigensieve_count(solution) bind(c)
            import
            type(c_ptr), value :: solution
        end function

        integer(c_int) function eigensieve_completeness(solution) bind(c)
            import
            type(c_ptr), value :: solution
        end function

        integer(c_int) function eigensieve_get_values(solution, capacity, re, im) bind(c)
            import
            type(c_ptr), value :: solution
            integer(c_int64_t), value :: capacity
            real(c_double), intent(out) :: re(*)
            real(c_double), intent(out), optional :: im(*)
        end function

        integer(c_int) function eigensieve_get_bounds(solution, capacity, error_bounds, residuals) bind(c)
            import
            type(c_ptr), value :: solution
            integer(c_int64_t), value :: capacity
            real(c_double), intent(out) :: error_bounds(*)
            real(c_double), intent(out), optional :: residuals(*)
        end function

        integer(c_int) function eigensieve_get_vectors(solution, capacity, vectors, stride) bind(c)
            import
            type(c_ptr), value :: solution
            integer(c_int64_t), value :: capacity
            type(*), intent(inout) :: vectors(*)
            integer(c_int64_t), value :: stride
        end function
    end interface

contains

    function eigensieve_message(problem) result(message)
        type(c_ptr), intent(in) :: problem
        character(len=:), allocatable :: message
        character(kind=c_char), pointer :: letters(:)
        interface
            type(c_ptr) function c_message(problem) bind(c, name="eigensieve_message")
                import
                type(c_ptr), value :: problem
            end function

            integer(c_size_t) function strlen(text) bind(c)
                import
                type(c_ptr), value :: text
            end function
        end interface

        call c_f_pointer(c_message(problem), letters, [strlen(c_message(problem))])
        allocate (character(len=size(letters)) :: message)
        message = transfer(letters, message)
    end function
end module
