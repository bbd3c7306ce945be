// Christensen and Dib (2008), "The financial accelerator in an estimated New Keynesian model",
// Review of Economic Dynamics 11. Equations from Appendix C, steady state from Appendix B.
// Variables are log deviations. k and n carry the date on which they are set.

var y      (long_name='Output')
    i      (long_name='Investment')
    c      (long_name='Consumption')
    m      (long_name='Real balances')
    R      (long_name='Nominal interest rate')
    pi     (long_name='Inflation')
    h      (long_name='Hours')
    w      (long_name='Real wage')
    z      (long_name='Marginal product of capital')
    xi     (long_name='Real marginal cost')
    lambda (long_name='Marginal utility of wealth')
    mu     (long_name='Money growth')
    q      (long_name='Price of capital')
    k      (long_name='Capital')
    n      (long_name='Net worth')
    f      (long_name='Return on capital')
    premium (long_name='External finance premium')
    A      (long_name='Technology')
    b      (long_name='Money demand')
    e      (long_name='Preference')
    x      (long_name='Investment efficiency');

varexo eps_A (long_name='Technology')
       eps_b (long_name='Money demand')
       eps_R (long_name='Monetary policy')
       eps_e (long_name='Preference')
       eps_x (long_name='Investment efficiency');

parameters beta eta theta delta b_ss pi_ss nu S k_n
           psi chi alpha gamma phi rho_pi rho_y rho_mu rho_A rho_b rho_e rho_x;

// Table 1. It prints S = 1.0075, but Tables 3-6 were computed with S = 1.
beta = 0.9928;  eta = 1.315;  theta = 6;  delta = 0.025;  b_ss = 0.062;
pi_ss = 1.0079;  nu = 0.9728;  S = 1;  k_n = 2;

// Table 2, FA model.
psi = 0.0420;  chi = 0.5882;  alpha = 0.3384;  gamma = 0.0598;  phi = 0.7418;
rho_pi = 1.4059;  rho_y = 0.2947;  rho_mu = 0.6532;
rho_A = 0.7625;  rho_b = 0.7206;  rho_e = 0.6156;  rho_x = 0.6562;

model(linear);
  # xi_ss = (theta - 1)/theta;
  # R_ss = pi_ss/beta;
  # f_ss = S*R_ss/pi_ss;
  # z_ss = f_ss - 1 + delta;
  # lambda_c = 1/(1 + b_ss*(pi_ss/(pi_ss - beta))^(gamma - 1));
  # lambda_m = lambda_c*b_ss*(pi_ss/(pi_ss - beta))^gamma;
  # c_y = 1 - delta*alpha*xi_ss/z_ss;
  # wh_lambda = (1 - alpha)*lambda_c*xi_ss/c_y;
  # h_ss = wh_lambda/(eta + wh_lambda);

  [name='C.1 marginal utility']
  ((1 - gamma)*lambda_c - 1)*c = gamma*lambda + lambda_m*(R_ss - 1)/R_ss*(b + (gamma - 1)*m) - gamma*e;
  [name='C.2 money demand']
  gamma*R/(R_ss - 1) = b + c - m;
  [name='C.3 labour supply']
  h_ss*h = (1 - h_ss)*(w + lambda);
  [name='C.4 production']
  y = alpha*k(-1) + (1 - alpha)*(h + A);
  [name='C.5 resources']
  y = c_y*c + (1 - c_y)*i;
  [name='C.6 labour demand']
  w = y + xi - h;
  [name='C.7 marginal product of capital']
  z = y + xi - k(-1);
  [name='C.8 money growth']
  mu = m - m(-1) + pi;
  [name='C.9 policy rule']
  R = rho_pi*pi + rho_mu*mu + rho_y*y + eps_R;
  [name='C.10 return on capital']
  f = z_ss/f_ss*z + (1 - delta)/f_ss*q - q(-1);
  [name='C.11 price of capital']
  q = chi*(i - k(-1)) - x;
  [name='C.12 Phillips curve']
  pi = beta*pi(+1) + (1 - beta*phi)*(1 - phi)/phi*xi;
  [name='C.13 Euler equation']
  lambda(+1) = lambda - R + pi(+1);
  [name='C.14 capital accumulation']
  k = delta*(i + x) + (1 - delta)*k(-1);
  [name='C.15 cost of funds']
  f(+1) = R - pi(+1) + premium;
  [name='external finance premium']
  premium = psi*(q + k - n);
  [name='C.16 net worth']
  n/(nu*f_ss) = k_n*f - (k_n - 1)*(R(-1) - pi) - psi*(k_n - 1)*(k(-1) + q(-1))
                + (psi*(k_n - 1) + 1)*n(-1);

  A = rho_A*A(-1) + eps_A;
  b = rho_b*b(-1) + eps_b;
  e = rho_e*e(-1) + eps_e;
  x = rho_x*x(-1) + eps_x;
end;

shocks;
  var eps_A; stderr 0.0096;
  var eps_b; stderr 0.0103;
  var eps_R; stderr 0.0058;
  var eps_e; stderr 0.0073;
  var eps_x; stderr 0.0331;
end;

varobs y i m R pi;

// name, start, lower bound, upper bound. The paper states no bounds; these are ours.
estimated_params;
  psi,    0.0420,  0,     0.5;
  chi,    0.5882,  0.001, 10;
  alpha,  0.3384,  0.05,  0.9;
  gamma,  0.0598,  0.001, 2;
  phi,    0.7418,  0.01,  0.99;
  rho_pi, 1.4059,  0,     10;
  rho_y,  0.2947, -2,     5;
  rho_mu, 0.6532, -1,     10;
  rho_A,  0.7625, -0.99,  0.999;
  rho_b,  0.7206, -0.99,  0.999;
  rho_e,  0.6156, -0.99,  0.999;
  rho_x,  0.6562, -0.99,  0.999;
  stderr eps_A, 0.0096, 0.00001, 1;
  stderr eps_b, 0.0103, 0.00001, 1;
  stderr eps_R, 0.0058, 0.00001, 1;
  stderr eps_e, 0.0073, 0.00001, 1;
  stderr eps_x, 0.0331, 0.00001, 1;
end;
