! A simulation that owns its loop: the angle at which a ball flies farthest through air.
!
!   evoactors init shot.study --space examples/serve/shot.toml --budget 60 --maximize
!   gfortran -o shot examples/serve/shot.f90 && ./shot
!
! Fortran has no pipes of its own, so it talks to `evoactors serve` through two named ones.
program shot
  implicit none
  integer, parameter :: dp = kind(1d0)
  integer :: requests, answers, id
  real(dp) :: angle
  character(4096) :: line

  call execute_command_line('rm -f shot.requests shot.answers && mkfifo shot.requests shot.answers')
  call execute_command_line('evoactors serve shot.study < shot.requests > shot.answers &')
  open (newunit=requests, file='shot.requests', action='write')
  open (newunit=answers, file='shot.answers', action='read')

  do
    write (requests, '(a)') 'ask'
    call await_answer
    if (line == 'done') exit
    if (line == 'wait') then  ! others have the last trials
      call execute_command_line('sleep 1')
      cycle
    end if
    read (line, *) id, angle
    write (requests, '(a, i0, es26.17e3)') 'tell ', id, distance(angle)
    call await_answer
  end do

  write (requests, '(a)') 'best'
  call await_answer
  print '(2a)', 'distance, angle: ', trim(line)
  close (requests, status='delete')  ! the server saves the study, and ends
  read (answers, '(a)', iostat=id) line
  close (answers, status='delete')

contains

  subroutine await_answer
    integer :: status
    flush (requests)
    read (answers, '(a)', iostat=status) line
    if (status /= 0) error stop 'the server has ended'
    if (line(:5) == 'error') error stop trim(line)
  end subroutine

  ! In metres, from 40 m/s, with a drag that grows as the square of the speed.
  real(dp) function distance(degrees)
    real(dp), intent(in) :: degrees
    real(dp), parameter :: dt = 1d-4, drag = 0.02d0, gravity(2) = [0d0, -9.81d0]
    real(dp) :: place(2), velocity(2), radians
    radians = degrees*acos(-1d0)/180
    place = 0
    velocity = 40*[cos(radians), sin(radians)]
    do while (place(2) >= 0)
      velocity = velocity + (gravity - drag*norm2(velocity)*velocity)*dt
      place = place + velocity*dt
    end do
    distance = place(1) - place(2)*velocity(1)/velocity(2)
  end function

end program
